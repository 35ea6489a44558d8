package gate_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
)

// mishaps makes a store's calls give way to each other, and a few of them fail.
type mishaps struct {
	sync.Mutex
	random *rand.Rand
	left   int
}

func (m *mishaps) next(int64) (err error) {
	m.Lock()
	pauses := m.random.IntN(4)
	if m.left > 0 && m.random.IntN(3) == 0 {
		m.left, err = m.left-1, errors.New("down")
	}
	m.Unlock()
	for range pauses {
		runtime.Gosched()
	}
	return err
}

// around can also report a failure of a write that was made.
func (m *mishaps) around(write writeHook) []writeHook {
	return []writeHook{func(ctx context.Context, evt *nostr.Event) error {
		if err := m.next(0); err != nil {
			return err
		}
		if err := write(ctx, evt); err != nil {
			return err
		}
		return m.next(0)
	}}
}

// publishAtOnce sends each event again until it is taken, or is said to be deleted.
func publishAtOnce(r *wired, events []*nostr.Event) {
	var writers sync.WaitGroup
	for _, evt := range events {
		writers.Add(1)
		go func() {
			defer writers.Done()
			for range 100 { // more than there are failures
				if reason := r.unauthenticated().Publish(evt); reason == "" || reason == gate.ErrDeleted.Error() {
					return
				}
			}
		}()
	}
	writers.Wait()
}

// A rivalry is events that bear on each other, and the model of which should stay.
type rivalry struct{ targets, requests []*nostr.Event }

func rivalries() (all []rivalry) {
	misdated := version("post", 1e6)
	for _, d := range []string{"post", "", "q&a"} {
		versions := []*nostr.Event{version(d, -2), version(d, 0, rp(bob)), version(d, 0), version(d, 1), version(d+"s", -1)}
		all = append(all, rivalry{append(versions, misdated), []*nostr.Event{
			deletion(kit.Alice, a(30023, d)), deletion(kit.Carol, a(30023, d+"s")), deletion(kit.OtherUser, a(30023, d)),
			deletion(kit.Alice, e(versions[3])), deletion(kit.Alice, e(misdated)),
		}})
	}
	return append(all, rivalry{[]*nostr.Event{note, expiring, giftWrap, list, kit.Alice.Sign(nostr.Event{Kind: 10000, CreatedAt: 1})}, []*nostr.Event{
		deletion(kit.Alice, e(note), a(10000, "")), deletion(kit.Bob, e(giftWrap), e(expiring)), deletion(kit.Carol, e(expiring)),
	}})
}

func replaces(a, b *nostr.Event) bool {
	return !nostr.IsRegularKind(a.Kind) && a.Kind == b.Kind && a.Tags.GetD() == b.Tags.GetD() &&
		(a.CreatedAt > b.CreatedAt || a.CreatedAt == b.CreatedAt && a.ID < b.ID)
}

func newestOf(events []*nostr.Event) []*nostr.Event {
	return slices.DeleteFunc(slices.Clone(events), func(evt *nostr.Event) bool {
		return slices.ContainsFunc(events, func(other *nostr.Event) bool { return replaces(other, evt) })
	})
}

func TestWritersThatRaceLeaveExactlyWhatShouldStay(t *testing.T) {
	all, deletes := rivalries(), map[[2]*nostr.Event]bool{}
	for _, r := range all {
		for _, request := range r.requests {
			for _, target := range r.targets {
				deletes[[2]*nostr.Event{request, target}] = withModerator.Deletes(request, target)
			}
		}
	}
	someOf := func(t *rapid.T, events []*nostr.Event) []*nostr.Event {
		return slices.DeleteFunc(slices.Clone(events), func(*nostr.Event) bool { return rapid.IntRange(0, 2).Draw(t, "left out") == 2 })
	}
	kit.Check(t, func(t *rapid.T) {
		rivals := rapid.SampledFrom(all).Draw(t, "rivals")
		targets, requests := someOf(t, rivals.targets), someOf(t, rivals.requests)
		alive := slices.DeleteFunc(slices.Clone(targets), func(evt *nostr.Event) bool {
			return slices.ContainsFunc(requests, func(request *nostr.Event) bool { return deletes[[2]*nostr.Event{request, evt}] })
		})
		m := &mishaps{random: rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), left: rapid.SampledFrom([]int{0, 5, 30}).Draw(t, "failures")}
		r := wire(withModerator, eventstore.New(rapid.SampledFrom(eventstore.All).Draw(t, "store")), func(r *wired) {
			r.hooks.Store, r.StoreEvent, r.DeleteEvent = interrupted{r.db, m.next}, m.around(r.db.SaveEvent), m.around(r.db.DeleteEvent)
		}, install)

		// A version that was replaced before the newer one was deleted is gone, so this much depends on the order.
		publishAtOnce(r, rapid.Permutation(slices.Concat(targets, requests)).Draw(t, "order"))
		held := r.db.Events()
		require.Subset(t, slices.Concat(alive, requests), held, "something deleted has stayed")
		require.ElementsMatch(t, newestOf(held), held, "an address has two versions")
		for _, evt := range slices.Concat(newestOf(targets), requests) {
			require.Equal(t, slices.Contains(alive, evt) || evt.Kind == nostr.KindDeletion, slices.Contains(held, evt))
		}

		publishAtOnce(r, targets)
		want := slices.Concat(newestOf(alive), requests)
		require.ElementsMatch(t, want, r.db.Events())

		m.left = 0
		r.Expire(2e9)
		require.ElementsMatch(t, slices.DeleteFunc(want, func(evt *nostr.Event) bool { return evt == expiring }), r.db.Events())
	})
}
