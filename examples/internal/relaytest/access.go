package relaytest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
)

func testPublishing(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	watcher := r.Connect(kit.Alice)
	watcher.Req(`{}`)
	assert.Equal(t, nip42.PrefixAuthRequired, r.Connect().Publish(protected))
	assert.Equal(t, nip42.PrefixRestricted, r.Connect(kit.Bob).Publish(protected))

	p := r.Connect(kit.Alice, kit.Bob)
	wrongID, longKey := *public, *public
	wrongID.ID, longKey.PubKey = protected.ID, public.PubKey+"00"
	longKey.ID = longKey.GetID()
	for evt, want := range map[*nostr.Event]nip42.Prefix{
		&wrongID: nip42.PrefixInvalid, &longKey: nip42.PrefixInvalid,
		ByAlice(22242, 0, ""): nip42.PrefixInvalid, ByAlice(22241, 0, ""): nip42.PrefixInvalid,
		ByAlice(65536, 0, ""): nip42.PrefixInvalid, ByAlice(1, 0, "", nostr.Tag{"rp"}): nip42.PrefixInvalid,
		ByAlice(6, 0, strings.Replace(protected.String(), `"tags":`, `"tags": `, 1)): nip42.PrefixBlocked,
		ByAlice(16, 0, ForBob[1].String()):                                           nip42.PrefixBlocked,
	} {
		assert.Equal(t, want, p.Publish(evt), evt.String())
	}
	p.MustPublish(protected) // the second key did not log the first out
	assert.Equal(t, []string{"protected"}, watcher.Live())
	assert.Equal(t, []string{"protected", "EOSE"}, watcher.Req(`{}`))
}

func testMembers(t *testing.T, start Starter) {
	r := start(t, relay.Config{Members: []string{kit.Alice.Npub()}})
	assert.Equal(t, nip42.PrefixAuthRequired, r.Connect().Publish(public))
	assert.Equal(t, nip42.PrefixRestricted, r.Connect(kit.OtherUser).Publish(public))
	r.Connect(kit.Alice).MustPublish(public)
	assert.Equal(t, []string{"public", "EOSE"}, r.Connect().Req(`{}`))

	_, err := relay.Start(relay.Config{Addr: "127.0.0.1:0", Members: []string{kit.Alice.Nsec()}})
	require.ErrorContains(t, err, "nsec")
}

func testHiddenEventsChangeNoAnswer(t *testing.T, start Starter) {
	assertHiddenEventsChangeNoAnswer(t, start, relay.Config{}, "EOSE")
}

func testAuthForIDs(t *testing.T, start Starter) {
	assertHiddenEventsChangeNoAnswer(t, start, relay.Config{AuthForIDs: true}, "auth-required")
}

func assertHiddenEventsChangeNoAnswer(t *testing.T, start Starter, cfg relay.Config, unauthenticatedByID string) {
	without, with := start(t, cfg), start(t, cfg)
	without.Connect().MustPublish(public)
	with.Connect().MustPublish(append(ForBob, public)...)
	hiddenID := fmt.Sprintf(`{"ids":[%q]`, ForBob[0].ID)

	// Each gives the answers to an unauthenticated client and to an unauthorized user.
	for filters, want := range map[string][2]string{
		`{}`:                                         {"public EOSE", "public EOSE"},
		`{"limit":1}`:                                {"public EOSE", "public EOSE"},
		`{"#rp":["` + kit.Bob.Public + `"]}`:         {"EOSE", "EOSE"},
		`{"#p":["` + kit.Bob.Public + `"]}`:          {"EOSE", "EOSE"},
		`{"kinds":[1,4]}`:                            {"public auth-required", "public EOSE"},
		`{"kinds":[1059],"limit":0}`:                 {"auth-required", "EOSE"},
		hiddenID + `}`:                               {unauthenticatedByID, "EOSE"},
		hiddenID + `,"limit":0}`:                     {"EOSE", "EOSE"},
		hiddenID + `},{"kinds":[7]}`:                 {"EOSE", "EOSE"},
		hiddenID + `},{"ids":["` + public.ID + `"]}`: {"public EOSE", "public EOSE"},
	} {
		for i, keys := range [][]kit.Key{nil, {kit.OtherUser}} {
			a, b := without.Connect(keys...), with.Connect(keys...)
			assert.Equal(t, a.Count(filters), b.Count(filters), filters)
			assert.Equal(t, strings.Fields(want[i]), a.Req(filters), filters)
			assert.Equal(t, strings.Fields(want[i]), b.Req(filters), filters)
		}
	}
	assert.Equal(t, []string{"auth-required"}, with.Connect().Count(`{"kinds":[4]},{"kinds":[1]}`))
	assert.Equal(t, []string{`{"count":1}`}, with.Connect().Count(`{}`))

	bob := with.Connect(kit.Bob)
	assert.Equal(t, []string{`{"count":4}`}, bob.Count(`{"kinds":[1],"limit":1},{"kinds":[1,4]}`))
	assert.Equal(t, []string{"gift wrap", "message", "prp", "rp", "public", "EOSE"}, bob.Req(`{}`))
}

func testLiveDelivery(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	anonymous, otherUser, bob, rejected := r.Connect(), r.Connect(kit.OtherUser), r.Connect(), r.Connect()
	for _, p := range []*Peer{anonymous, otherUser, bob} {
		p.Req(`{"limit":0}`)
	}
	rejected.Req(`{"kinds":[1,4]}`)
	bob.Authenticate(kit.Bob)

	r.Connect().MustPublish(append(ForBob, ByAlice(20001, 0, "ephemeral", ForBob[0].Tags...), public)...)
	assert.Equal(t, []string{"public"}, anonymous.Live())
	assert.Equal(t, []string{"public"}, otherUser.Live())
	assert.Equal(t, []string{"rp", "prp", "message", "gift wrap", "ephemeral", "public"}, bob.Live())
	assert.Empty(t, rejected.Live())
}

func testReaders(t *testing.T, start Starter) {
	r := start(t, relay.Config{Readers: []string{kit.Bob.Npub(), kit.Carol.Public}})
	carol := r.Connect(kit.Carol)
	carol.Req(`{"limit":0}`)
	r.Connect().MustPublish(public, ForBob[0])
	assert.Equal(t, []string{"public"}, carol.Live())
	assert.Equal(t, []string{"rp", "public", "EOSE"}, r.Connect(kit.Bob).Req(`{}`))
	for want, p := range map[string]*Peer{"auth-required": r.Connect(), "restricted": r.Connect(kit.Alice)} {
		for _, filters := range []string{`{}`, `{"limit":0}`} {
			assert.Equal(t, []string{want}, p.Req(filters))
			assert.Equal(t, []string{want}, p.Count(filters))
		}
	}
}

func testInbox(t *testing.T, start Starter) {
	members, toBob, toCarol := []string{kit.Bob.Npub()}, nostr.Tag{"p", kit.Bob.Public}, nostr.Tag{"p", kit.Carol.Public}
	assert.Equal(t, nip42.PrefixAuthRequired, start(t, relay.Config{Members: members}).Connect().Publish(ForBob[3]))

	r := start(t, relay.Config{Members: append(members, kit.Dave.Public), Inbox: true})
	p := r.Connect()
	p.MustPublish(ForBob[3], ByAlice(21059, 0, "", nostr.Tag{"p", kit.Dave.Public, "wss://hint.example"}, nostr.Tag{}, toBob))
	assert.Equal(t, nip42.PrefixAuthRequired, p.Publish(ForBob[2]))
	for _, tags := range []nostr.Tags{
		{}, {toCarol}, {toBob, toCarol}, {toCarol, toBob}, {{"p"}}, {toBob, {"p"}}, {toBob, {"p", ""}}, {{"P", kit.Bob.Public}},
		{{"p", strings.ToUpper(kit.Bob.Public)}}, {toBob, {"p", strings.ToUpper(kit.Carol.Public)}}, {{"p", kit.Bob.Npub()}},
		{toBob, nip70.Tag()},
	} {
		for _, kind := range []int{1059, 21059} {
			assert.Equal(t, nip42.PrefixAuthRequired, p.Publish(ByAlice(kind, 0, "", tags...)), tags)
		}
	}
	carol := r.Connect(kit.Carol)
	assert.Equal(t, nip42.PrefixRestricted, carol.Publish(ByAlice(1059, 0, "", toBob, toCarol)))
	p.MustPublish(ByAlice(1059, 0, "other tags", toBob, nostr.Tag{"P", kit.Carol.Public}, nostr.Tag{"rp", kit.Carol.Public}))
	assert.Equal(t, []string{"EOSE"}, carol.Req(`{}`), "only a p tag makes a recipient")
	assert.Equal(t, []string{"EOSE"}, p.Req(`{}`))
	assert.Equal(t, []string{"gift wrap", "EOSE"}, r.Connect(kit.Bob).Req(`{}`))

	_, err := relay.Start(relay.Config{Addr: "127.0.0.1:0", Inbox: true})
	require.ErrorContains(t, err, "-inbox needs -members")
}

func testKindsThatAreNeverPublic(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	anonymous, bob, alice := r.Connect(), r.Connect(kit.Bob), r.Connect(kit.Alice)
	for _, p := range []*Peer{anonymous, bob, alice} {
		p.Req(`{"limit":0}`)
	}
	toBob := nostr.Tag{"p", kit.Bob.Public}
	r.Connect().MustPublish(ByAlice(21059, 0, "wrap", toBob), ByAlice(31234, 1, "draft", toBob), ByAlice(30078, 2, "granted", ForBob[0].Tags...))
	assert.Empty(t, anonymous.Live())
	assert.Equal(t, []string{"wrap", "granted"}, bob.Live())
	assert.Equal(t, []string{"wrap", "draft", "granted"}, alice.Live())
	assert.Equal(t, []string{"EOSE"}, anonymous.Req(`{}`))
	assert.Equal(t, []string{"granted", "EOSE"}, bob.Req(`{}`))
}
