package events_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/events"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func TestVerifyNamesWhatIsWrong(t *testing.T) {
	require.NoError(t, events.Verify(kit.Alice.Note()))
	require.ErrorIs(t, events.Verify(nil), events.ErrBadID)
	for cause, changes := range map[string][]func(*nostr.Event){
		"the id is not the hash": {
			func(evt *nostr.Event) { evt.ID = "" },
			func(evt *nostr.Event) { evt.ID = strings.ToUpper(evt.ID) },
			func(evt *nostr.Event) { evt.Content += "!" },
		},
		"the pubkey is not": {
			func(evt *nostr.Event) { evt.PubKey += "00" },
			func(evt *nostr.Event) { evt.PubKey = strings.ToUpper(evt.PubKey) },
		},
		"the signature is not": {
			func(evt *nostr.Event) { evt.Sig = "" },
			func(evt *nostr.Event) { evt.Sig = strings.ToUpper(evt.Sig) },
		},
		"the signature does not match": {
			func(evt *nostr.Event) { evt.Sig = kit.Bob.Note().Sig },
			func(evt *nostr.Event) { evt.Sig = strings.Repeat("f", 128) },
			func(evt *nostr.Event) { evt.PubKey = strings.Repeat("f", 64); evt.ID = evt.GetID() },
		},
	} {
		for i, change := range changes {
			evt := kit.Alice.Note()
			change(evt)
			require.ErrorContains(t, events.Verify(evt), "invalid: "+cause, i)
		}
	}
}

func TestOnlyTwoKindsAreAuthEvents(t *testing.T) {
	for kind, isAuth := range map[int]bool{1: false, 22240: false, 22241: true, 22242: true, 22243: false} {
		assert.Equal(t, isAuth, events.IsAuth(&nostr.Event{Kind: kind}), kind)
	}
	assert.False(t, events.IsAuth(nil))
}

func TestAWindowIncludesBothItsEnds(t *testing.T) {
	window, now := kit.Must(events.NewWindow(2900*time.Millisecond)), nostr.Timestamp(kit.Now.Unix())
	for _, date := range []nostr.Timestamp{math.MinInt64, now - 3, now - 2, now, now + 2, now + 3, math.MaxInt64} {
		assert.Equal(t, date < now-2, window.TooOld(date, kit.Now), date)
		assert.Equal(t, date > now+2, window.TooNew(date, kit.Now), date)
	}
	assert.True(t, window.TooOld(now, window.End(now)))
	assert.False(t, window.TooOld(now, window.End(now).Add(-1)))

	_, err := events.NewWindow(time.Second - 1)
	require.ErrorContains(t, err, "at least one second")
}

func TestTagsAreFoundByTheirExactName(t *testing.T) {
	for _, name := range []string{"-", "rp", "prp", "", "--", "RP", "p"} {
		evt := &nostr.Event{Tags: nostr.Tags{{}, {"t", "-", "rp"}, {name}}}
		assert.Equal(t, name == "-", events.HasTag(evt, events.IsProtectedTag), name)
		assert.Equal(t, name == "rp" || name == "prp", events.HasTag(evt, events.IsRestrictingTag), name)
	}
	assert.False(t, events.HasTag(nil, events.IsProtectedTag))
	assert.Empty(t, events.TagName(nil)+events.TagValue(nostr.Tag{"rp"}))
}

func TestEditingTagsVoidsTheSignatureAndSparesCopies(t *testing.T) {
	original := kit.Alice.Note(append(make(nostr.Tags, 0, 3), nostr.Tag{"-"}, nostr.Tag{"t"})...)
	edited := *original
	events.AddTags(&edited)
	require.NoError(t, events.Verify(&edited), "nothing was added")

	events.AddTags(&edited, nostr.Tag{"rp"})
	assert.Empty(t, edited.ID+edited.Sig)
	assert.Equal(t, nostr.Tags{{"t"}}, events.WithoutTags(original.Tags, events.IsProtectedTag))
	assert.Equal(t, nostr.Tags{{"-"}, {"t"}, nil}, original.Tags[:3])
}

func TestOnlyAnAddressableKindHasAnIdentifier(t *testing.T) {
	for kind, identifier := range map[int]string{0: "", 10000: "", 30000: "x", 39999: "x"} {
		evt := &nostr.Event{Kind: kind, PubKey: kit.Alice.Public, Tags: nostr.Tags{{"d", "x"}, {"d", "y"}}}
		assert.Equal(t, nostr.EntityPointer{Kind: kind, PublicKey: evt.PubKey, Identifier: identifier}, events.Address(evt))
	}
}

func TestACloneOfTagsSharesNothing(t *testing.T) {
	original := nostr.Tags{{"t", "a"}}
	events.CloneTags(original)[0][1] = "changed"
	assert.Equal(t, nostr.Tags{{"t", "a"}}, original)
}
