package gate_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
	"github.com/nostracl/nostracl/nip42"
)

func TestKhatruGivesAnotherUsersDeletionOneAnswer(t *testing.T) {
	own := kit.OtherUser.Note()
	for _, events := range [][]*nostr.Event{nil, hidden} {
		for _, tag := range (nostr.Tags{e(forBob), e(message), a(30023, "plans"), a(30023, "pl"), a(4, bob[:3]), a(10000, "")}) {
			onKhatru(t, open, append(slices.Clone(events), own), func(t *testing.T, r *wired) {
				request := deletion(kit.OtherUser, tag, e(own))
				assert.Empty(t, r.as(t, kit.OtherUser).Publish(request))
				assert.ElementsMatch(t, append(slices.Clone(events), request), r.db.Events(), "only their own event is gone")
				for _, evt := range events {
					require.NoError(t, nip42.VerifyEvent(evt), "the store's event was changed")
					assert.Empty(t, r.unauthenticated().Publish(evt), "another user's request stops no republish")
				}
			})
		}
	}
}

func TestKhatruLetsAnAuthorDeleteWhatIsHidden(t *testing.T) {
	similar := kit.Alice.Sign(nostr.Event{Kind: 30023, Tags: nostr.Tags{{"d", "plans, part two"}}})
	request := deletion(kit.Alice, e(forBob), e(message), a(30023, "plans"), a(10000, ""), rp(alice))
	for _, authenticated := range []bool{false, true} {
		onKhatru(t, open, append(slices.Clone(hidden), similar), func(t *testing.T, r *wired) {
			ws := r.unauthenticated()
			if authenticated {
				ws = r.as(t, kit.Alice)
			}
			require.Empty(t, ws.Publish(request))
			assert.ElementsMatch(t, []*nostr.Event{similar, request}, r.db.Events())

			for _, evt := range hidden {
				assert.Equal(t, "blocked: this event has been deleted", r.as(t, kit.Bob).Publish(evt), "the request has an rp tag")
			}
			next := *article
			next.CreatedAt++
			assert.Empty(t, r.unauthenticated().Publish(kit.Alice.Sign(next)))
		})
	}
}

func TestKhatruCarriesOutNoDeletionThatItRejects(t *testing.T) {
	onKhatru(t, kit.Must(gate.New(gate.Config{Writers: among(alice)})), []*nostr.Event{forBob}, func(t *testing.T, r *wired) {
		request := deletion(kit.Alice, e(forBob))
		assert.Equal(t, nip42.PrefixAuthRequired, nip42.PrefixOf(r.unauthenticated().Publish(request)))
		assert.Equal(t, []*nostr.Event{forBob}, r.db.Events())
		assert.Empty(t, r.as(t, kit.Alice).Publish(request))
		assert.Equal(t, []*nostr.Event{request}, r.db.Events())
	})
}

func TestKhatruReadsNothingForAnAddressThatNoEventHas(t *testing.T) {
	onKhatru(t, open, series("note", 300, 1000, 1), func(t *testing.T, r *wired) {
		assert.Empty(t, r.unauthenticated().Publish(deletion(kit.OtherUser, a(1, ""))))
		assert.Zero(t, r.db.Sent.Load())
	})
}

func TestAnotherUsersAddressesCostNoScan(t *testing.T) {
	var articles []*nostr.Event
	for _, d := range kit.Hashes("d", 30) {
		articles = append(articles, stored(d, 30023, 1000, nostr.Tag{"d", d}))
	}
	onKhatru(t, open, articles, func(t *testing.T, r *wired) {
		require.Empty(t, r.unauthenticated().Publish(deletion(kit.OtherUser, slices.Repeat(nostr.Tags{a(30023, "")}, 500)...)))
		assert.LessOrEqual(t, r.db.Queries.Load(), int64(1), "by hand, the first lookup after a start is made")

		own := articles[7]
		request := deletion(kit.Alice, a(30023, own.Tags.GetD()), a(30023, "none"), a(10000, "none"), nostr.Tag{"e", zeros})
		require.Empty(t, r.unauthenticated().Publish(request))
		assert.NotContains(t, r.db.Events(), own)
		assert.Len(t, r.db.Events(), 31)
	})
}

func TestKhatruDeletesOnlyWhatARequestNames(t *testing.T) {
	later := version("plans", 1)
	onKhatru(t, open, []*nostr.Event{later, list}, func(t *testing.T, r *wired) {
		for _, tags := range []nostr.Tags{{a(30023, "plans")}, {a(30023, "plans"), a(10000, "x"), {"e", zeros}}} {
			require.Empty(t, r.unauthenticated().Publish(deletion(kit.Alice, tags...)))
		}
		assert.Subset(t, r.db.Events(), []*nostr.Event{later, list})
	})
}

func TestByHandADeletionNeedsNoOutcomeHook(t *testing.T) {
	onWiring(t, byHand, open, []*nostr.Event{article, list}, func(t *testing.T, r *wired) {
		r.OverwriteDeletionOutcome = nil
		request := deletion(kit.Alice, a(30023, "none"), a(30023, "plans"), a(10000, ""))
		require.Empty(t, r.unauthenticated().Publish(request))
		assert.Equal(t, []*nostr.Event{request}, r.db.Events())
	})
}

func TestByHandAFailedLookupIsNoDeletion(t *testing.T) {
	onWiring(t, byHand, open, []*nostr.Event{article}, func(t *testing.T, r *wired) {
		r.hooks.Store = failingFrom(1, r.db, errors.New("down"))
		assert.Equal(t, "blocked: "+storeFailed, r.unauthenticated().Publish(deletion(kit.Alice, a(30023, "plans"))))
		assert.Contains(t, r.log.String(), "down")
	})
}

func TestByHandALookupThatIsCutShortDeletesWhatItFound(t *testing.T) {
	target, others := version("", 0), series("other", 200, 1000, 1, nostr.Tag{"d", "other"})
	for _, evt := range others {
		evt.Kind = target.Kind
	}
	onWiring(t, byHand, moderated, append(others, target), func(t *testing.T, r *wired) {
		require.Empty(t, r.unauthenticated().Publish(deletion(kit.Alice, a(30023, "none"), a(30023, ""))))
		assert.NotContains(t, r.db.Events(), target)
	})
}

func TestOnlyKhatrusOwnLookupsAreAnsweredWithoutTheStore(t *testing.T) {
	tagged := stored("tagged", 1, 0, nostr.Tag{"#e", "x"})
	hooks := &gate.Khatru{
		Gate: open, IsInternalCall: func(context.Context) bool { return true },
		Store: storeFunc(func(nostr.Filter) ([]*nostr.Event, error) {
			return []*nostr.Event{article, tagged, deletion(kit.OtherUser, nostr.Tag{"#a", "x"})}, nil
		}),
	}
	hooks.OverwriteDeletionOutcome(t.Context(), new(nostr.Event), nil)
	ask := func(f nostr.Filter) []string {
		return contents(khatru.Results{kit.Must(hooks.QueryEvents(t.Context(), f))}.Wait())
	}
	kinds, authors, d, until := []int{30023}, []string{alice}, nostr.TagMap{"d": {"plans"}}, &article.CreatedAt
	for _, f := range []nostr.Filter{
		{Authors: authors, Tags: d, Until: until}, {Kinds: kinds, Authors: []string{bob, alice}, Tags: d, Until: until},
		{Kinds: kinds, Authors: authors, Until: until}, {Kinds: kinds, Authors: authors, Tags: d},
	} {
		assert.Equal(t, []string{"article"}, ask(f))
	}
	hooks.IsInternalCall = nil
	assert.Equal(t, []string{"tagged"}, ask(nostr.Filter{Kinds: []int{1}, Tags: nostr.TagMap{"#e": {"x"}}}))
	assert.Len(t, ask(nostr.Filter{Kinds: []int{5}}), 1)
	assert.Empty(t, ask(nostr.Filter{Kinds: []int{5}, Tags: nostr.TagMap{"#a": {"x"}}}))
}

func TestNoMalformedKeyReachesAStore(t *testing.T) {
	tagged := kit.Alice.Note(cat)
	onKhatru(t, moderated, []*nostr.Event{tagged}, func(t *testing.T, r *wired) {
		r.hooks.Store = storeFunc(func(f nostr.Filter) ([]*nostr.Event, error) {
			for _, key := range slices.Concat(f.IDs, f.Authors) {
				assert.Regexp(t, "^[0-9a-f]{64}$", key)
			}
			return alone(r.db, f), nil
		})
		for _, bad := range []string{alice + "ab", alice[:8], "", strings.ToUpper(alice), strings.Repeat("z", 64)} {
			for _, by := range []kit.Key{kit.OtherUser, kit.Carol} {
				assert.Empty(t, r.unauthenticated().Publish(deletion(by, nostr.Tag{"e", bad}, nostr.Tag{"a", "30023:" + bad + ":x"})))
			}
			for want, filters := range []nostr.Filters{
				{{Authors: []string{bad}, Tags: nostr.TagMap{"t": {"cat"}}}, {IDs: []string{bad}}},
				{{Authors: []string{bad, alice}, Tags: nostr.TagMap{"t": {"cat"}}}, {IDs: []string{bad, tagged.ID}}},
			} {
				for _, f := range filters {
					events, _ := r.unauthenticated().Req(f)
					set, _ := r.unauthenticated().Sync(f)
					count, _ := r.unauthenticated().Count(f)
					assert.Equal(t, []int{want, want, want}, []int{len(events), len(set), int(count)})
					assert.Contains(t, slices.Concat(f.IDs, f.Authors), bad, "the caller's filter is left as it is")
				}
			}
			assert.Empty(t, kit.Must(moderated.Obsolete(t.Context(), r.hooks.Store, &nostr.Event{ID: note.ID, PubKey: bad, Kind: 10000})))
		}
	})
}

func TestAModeratorsRequestThatMayBeBuriedIsLogged(t *testing.T) {
	flood := series("request", 150, note.CreatedAt, 0, e(note))
	for _, request := range flood {
		request.Kind, request.PubKey = nostr.KindDeletion, otherUser
	}
	onKhatru(t, moderated, flood, func(t *testing.T, r *wired) {
		r.db.MaxLimit = 100
		assert.Empty(t, r.unauthenticated().Publish(note), "other users cannot block it")
		assert.Contains(t, r.log.String(), "a moderator's request may have been missed")
	})
}

func TestKhatruMistakesNoMisspelledTagForADeletion(t *testing.T) {
	onKhatru(t, open, []*nostr.Event{deletion(kit.OtherUser, nostr.Tag{"#e", note.ID})}, func(t *testing.T, r *wired) {
		assert.Empty(t, r.unauthenticated().Publish(note))
	})
}

func TestKhatrusExpirySeesEverything(t *testing.T) {
	expiring := nostr.Tags{{"expiration", "5000"}, rp(bob)}
	lasting := series("lasting", 1200, 3000, 1)
	g := kit.Must(gate.New(gate.Config{MaxScan: 200, Readers: among(bob)}))
	onKhatru(t, g, slices.Concat(lasting, series("expiring", 150, 1000, 1, expiring...)), func(t *testing.T, r *wired) {
		r.Expire(4999)
		assert.Len(t, r.db.Events(), 1350)
		require.Empty(t, r.unauthenticated().Publish(deletion(kit.OtherUser, e(stored("expiring0", 1, 0)))), "which must not call the expiry off")
		r.Expire(5000)
		assert.Equal(t, lasting, r.db.Events()[1:])
	})
}

func TestKhatruDeletesAtAnAddressThatNoIndexFinds(t *testing.T) {
	for _, tags := range []nostr.Tags{nil, {{"d", ""}}, {{"d", strings.Repeat("x", 30)}}, {{"d", strings.Repeat("x", 101)}}} {
		target := kit.Alice.Sign(nostr.Event{Kind: 30023, Tags: tags})
		onKhatru(t, open, []*nostr.Event{target, article}, func(t *testing.T, r *wired) {
			request := deletion(kit.Alice, a(30023, tags.GetD()))
			require.Empty(t, r.unauthenticated().Publish(request))
			assert.ElementsMatch(t, []*nostr.Event{article, request}, r.db.Events())
			assert.Equal(t, gate.ErrDeleted.Error(), r.unauthenticated().Publish(target))
			assert.Empty(t, r.unauthenticated().Publish(article))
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
			require.Empty(t, r.unauthenticated().Publish(request))
			assert.Equal(t, []*nostr.Event{request}, r.db.Events())
			assert.Equal(t, gate.ErrDeleted.Error(), r.as(t, kit.Alice).Publish(c.target))
		})
	}
}

func TestKhatruKeepsADeletionForGood(t *testing.T) {
	request, vanish := deletion(kit.Alice, e(note)), kit.Alice.Sign(nostr.Event{Kind: 62})
	onKhatru(t, moderated, []*nostr.Event{note, vanish}, func(t *testing.T, r *wired) {
		require.Empty(t, r.unauthenticated().Publish(request))
		for _, by := range []kit.Key{kit.Alice, kit.Carol} {
			require.Empty(t, r.unauthenticated().Publish(deletion(by, e(request), e(vanish))))
		}
		assert.Subset(t, r.db.Events(), []*nostr.Event{request, vanish})
		assert.Equal(t, gate.ErrDeleted.Error(), r.unauthenticated().Publish(note))
	})
}
