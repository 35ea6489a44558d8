package gate_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func TestKhatruGivesAStrangersDeletionOneAnswer(t *testing.T) {
	own := kit.Stranger.Note()
	for _, events := range [][]*nostr.Event{nil, hidden} {
		for _, tag := range (nostr.Tags{e(forBob), e(message), a(30023, "plans"), a(30023, "pl"), a(4, bob[:3]), a(10000, "")}) {
			onKhatru(t, open, append(slices.Clone(events), own), func(t *testing.T, r *wired) {
				request := deletion(kit.Stranger, tag, e(own))
				assert.Empty(t, r.as(t, kit.Stranger).Publish(request))
				assert.ElementsMatch(t, append(slices.Clone(events), request), r.db.Events(), "only their own event is gone")
				for _, evt := range events {
					require.NoError(t, nip42.VerifyEvent(evt), "the store's event was changed")
					assert.Empty(t, r.visitor().Publish(evt), "a stranger's request stops no republish")
				}
			})
		}
	}
}

func TestKhatruLetsAnAuthorDeleteWhatIsHidden(t *testing.T) {
	similar := kit.Alice.Sign(nostr.Event{Kind: 30023, Tags: nostr.Tags{{"d", "plans, part two"}}})
	request := deletion(kit.Alice, e(forBob), e(message), a(30023, "plans"), a(10000, ""), rp(alice))
	for _, loggedIn := range []bool{false, true} {
		onKhatru(t, open, append(slices.Clone(hidden), similar), func(t *testing.T, r *wired) {
			ws := r.visitor()
			if loggedIn {
				ws = r.as(t, kit.Alice)
			}
			require.Empty(t, ws.Publish(request))
			assert.ElementsMatch(t, []*nostr.Event{similar, request}, r.db.Events())

			for _, evt := range hidden {
				assert.Equal(t, "blocked: this event has been deleted", r.as(t, kit.Bob).Publish(evt), "the request has an rp tag")
			}
			next := *article
			next.CreatedAt++
			assert.Empty(t, r.visitor().Publish(kit.Alice.Sign(next)))
		})
	}
}

func TestKhatruCarriesOutNoDeletionThatItRefuses(t *testing.T) {
	onKhatru(t, kit.Must(gate.New(gate.Config{Writers: among(alice)})), []*nostr.Event{forBob}, func(t *testing.T, r *wired) {
		request := deletion(kit.Alice, e(forBob))
		assert.Equal(t, nip42.PrefixAuthRequired, nip42.PrefixOf(r.visitor().Publish(request)))
		assert.Equal(t, []*nostr.Event{forBob}, r.db.Events())
		assert.Empty(t, r.as(t, kit.Alice).Publish(request))
		assert.Equal(t, []*nostr.Event{request}, r.db.Events())
	})
}

func TestKhatruReadsNothingForAnAddressThatNoEventHas(t *testing.T) {
	onKhatru(t, open, series("note", 300, 1000, 1), func(t *testing.T, r *wired) {
		assert.Empty(t, r.visitor().Publish(deletion(kit.Stranger, a(1, ""))))
		assert.Zero(t, r.db.Sent.Load())
	})
}

func TestKhatruTakesNoMisspelledTagForADeletion(t *testing.T) {
	onKhatru(t, open, []*nostr.Event{deletion(kit.Stranger, nostr.Tag{"#e", note.ID})}, func(t *testing.T, r *wired) {
		assert.Empty(t, r.visitor().Publish(note))
	})
}

func TestKhatrusExpirySeesEverything(t *testing.T) {
	expiring := nostr.Tags{{"expiration", "5000"}, rp(bob)}
	lasting := series("lasting", 1200, 3000, 1)
	g := kit.Must(gate.New(gate.Config{MaxScan: 200, Readers: among(bob)}))
	onKhatru(t, g, slices.Concat(lasting, series("expiring", 150, 1000, 1, expiring...)), func(t *testing.T, r *wired) {
		r.Expire(4999)
		assert.Len(t, r.db.Events(), 1350)
		require.Empty(t, r.visitor().Publish(deletion(kit.Stranger, e(stored("expiring0", 1, 0)))), "which must not call the expiry off")
		r.Expire(5000)
		assert.Equal(t, lasting, r.db.Events()[1:])
	})
}

func TestKhatruDeletesAtAnAddressThatNoIndexFinds(t *testing.T) {
	for _, tags := range []nostr.Tags{nil, {{"d", ""}}, {{"d", strings.Repeat("x", 30)}}, {{"d", strings.Repeat("x", 101)}}} {
		target := kit.Alice.Sign(nostr.Event{Kind: 30023, Tags: tags})
		onKhatru(t, open, []*nostr.Event{target, article}, func(t *testing.T, r *wired) {
			request := deletion(kit.Alice, a(30023, tags.GetD()))
			require.Empty(t, r.visitor().Publish(request))
			assert.ElementsMatch(t, []*nostr.Event{article, request}, r.db.Events())
			assert.Equal(t, gate.ErrDeleted.Error(), r.visitor().Publish(target))
			assert.Empty(t, r.visitor().Publish(article))
		})
	}
}

func TestKhatruLetsRecipientsAndModeratorsDelete(t *testing.T) {
	for _, c := range []struct {
		by     kit.Key
		target *nostr.Event
		tag    nostr.Tag
	}{{kit.Bob, giftWrap, e(giftWrap)}, {kit.Carol, forBob, e(forBob)}, {kit.Carol, article, a(30023, "plans")}} {
		onKhatru(t, moderated, []*nostr.Event{c.target}, func(t *testing.T, r *wired) {
			request := deletion(c.by, c.tag)
			require.Empty(t, r.visitor().Publish(request))
			assert.Equal(t, []*nostr.Event{request}, r.db.Events())
			assert.Equal(t, gate.ErrDeleted.Error(), r.as(t, kit.Alice).Publish(c.target))
		})
	}
}

func TestKhatruKeepsADeletionForGood(t *testing.T) {
	request, vanish := deletion(kit.Alice, e(note)), kit.Alice.Sign(nostr.Event{Kind: 62})
	onKhatru(t, moderated, []*nostr.Event{note, vanish}, func(t *testing.T, r *wired) {
		require.Empty(t, r.visitor().Publish(request))
		for _, by := range []kit.Key{kit.Alice, kit.Carol} {
			require.Empty(t, r.visitor().Publish(deletion(by, e(request), e(vanish))))
		}
		assert.Subset(t, r.db.Events(), []*nostr.Event{request, vanish})
		assert.Equal(t, gate.ErrDeleted.Error(), r.visitor().Publish(note))
	})
}
