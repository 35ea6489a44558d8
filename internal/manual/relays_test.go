package manual

import (
	"cmp"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

func TestComposingByHandAgreesWithTheGate(t *testing.T) {
	mayPublish := func(evt *nostr.Event, authed ...string) error {
		if nip42.IsAuthEvent(evt) {
			return nip42.Refuse(nip42.PrefixInvalid, "send a login with AUTH, not EVENT")
		}
		return cmp.Or(nip42.VerifyEvent(evt), nip76.CheckPublish(evt), nip70.CheckPublish(evt, authed...))
	}
	private := nip42.PrivateKinds{4, 1059, 21059}
	mayRead := func(evt *nostr.Event, authed ...string) bool {
		return !nip42.IsAuthEvent(evt) && private.CheckRead(evt, authed...) == nil && nip76.CheckRead(evt, authed...) == nil
	}

	g := kit.Must(gate.New(gate.Config{AuthorOnly: []int{}}))
	secret := secretNote(kit.Bob.Public)
	for _, kind := range []int{1, 4, 6, 1059, 21059, 22242} {
		for _, tags := range []nostr.Tags{nil, secret.Tags, {{"p", kit.Bob.Public}}} {
			evt := kit.Alice.Sign(nostr.Event{Kind: kind, Tags: tags, Content: secret.String()})
			for _, key := range []string{"", kit.Alice.Public, kit.Bob.Public, kit.OtherUser.Public} {
				assert.Equal(t, nip42.Reason(g.CheckPublish(evt, key)), nip42.Reason(mayPublish(evt, key)))
				assert.Equal(t, g.CheckRead(evt, key) == nil, mayRead(evt, key))
			}
		}
	}
}
