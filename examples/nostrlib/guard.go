// Package nostrlib puts a gate in front of a relay that is built on fiatjaf.com/nostr.
// Copy guard.go into your relay, give it your package's name, and call [Guard].
package nostrlib

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"reflect"
	"sync/atomic"

	"fiatjaf.com/nostr"
	"fiatjaf.com/nostr/eventstore"
	"fiatjaf.com/nostr/khatru"
	"fiatjaf.com/nostr/nip45/hyperloglog"
	gonostr "github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/nip42"
)

// Guard makes relay serve the events in db by the rules of g. Call it once, in place of
// UseEventstore, after you have set your own hooks and before the relay serves. It keeps
// OnEvent, OnRequest, OnCount and PreventBroadcast, and asks them before the gate.
// If it returns an error, it has changed nothing.
func Guard(relay *khatru.Relay, db eventstore.Store, g *gate.Gate) error {
	if relay == nil || db == nil || g == nil {
		return errors.New("guard: the relay, the store and the gate must not be nil")
	}
	if relay.ServiceURL == "" {
		return errors.New("guard: set ServiceURL, or another relay can authenticate here as one of its users")
	}
	// The hooks are found by name, because only newer versions have AllowDeleting.
	for _, name := range []string{"StoreEvent", "ReplaceEvent", "DeleteEvent", "AllowDeleting", "QueryStored", "Count", "CountHLL"} {
		hook := reflect.ValueOf(relay).Elem().FieldByName(name)
		if hook.IsValid() && !hook.IsZero() {
			return fmt.Errorf("guard: it would override the relay's %s hook: remove that, and any call of UseEventstore", name)
		}
	}

	h := &guardHooks{
		relay: relay, gate: g, store: gateStore{db: db},
		ownOnEvent: relay.OnEvent, ownOnRequest: relay.OnRequest, ownOnCount: relay.OnCount, ownPrevent: relay.PreventBroadcast,
	}
	relay.OnEvent, relay.OnRequest, relay.OnCount = h.onEvent, h.onRequest, h.onCount
	relay.StoreEvent, relay.ReplaceEvent = h.save, h.save
	relay.DeleteEvent = func(_ context.Context, id nostr.ID) error { return db.DeleteEvent(id) }
	relay.QueryStored, relay.Count, relay.CountHLL = h.query, h.count, h.countHLL
	relay.PreventBroadcast = h.preventBroadcast
	relay.StartExpirationManager(h.queryForExpiry, relay.DeleteEvent, h.onDeleted)
	return nil
}

type guardHooks struct {
	relay *khatru.Relay
	gate  *gate.Gate
	store gateStore

	ownOnEvent               func(context.Context, nostr.Event) (bool, string)
	ownOnRequest, ownOnCount func(context.Context, nostr.Filter) (bool, string)
	ownPrevent               func(*khatru.WebSocket, nostr.Filter, nostr.Event) bool

	// khatru asks about an event once for each subscriber, so recent audiences are kept.
	recent [64]atomic.Pointer[keptAudience]
}

func (h *guardHooks) onEvent(ctx context.Context, evt nostr.Event) (reject bool, reason string) {
	if h.ownOnEvent != nil {
		if reject, reason := h.ownOnEvent(ctx, evt); reject {
			return true, reason
		}
	}
	// Config.ReadersOf may have another rule for an event that is sent again.
	h.slotFor(evt).Store(nil)
	err := h.gate.CheckPublish(toGateEvent(evt), authedKeys(ctx)...)
	return err != nil, nip42.Reason(err)
}

func (h *guardHooks) save(ctx context.Context, evt nostr.Event) error {
	store := h.store
	if evt.Kind == nostr.KindDeletion {
		// khatru does not call OnEventDeleted for a replaced version either.
		store.onDeleted = h.onDeleted
	}
	broadcast, err := h.gate.Save(ctx, store, toGateEvent(evt))
	if err == nil && !broadcast {
		// For this error alone, khatru answers OK and skips OnEventSaved and live delivery.
		return eventstore.ErrDupEvent
	}
	return h.logged(err)
}

func (h *guardHooks) onDeleted(ctx context.Context, evt nostr.Event) {
	if h.relay.OnEventDeleted != nil {
		h.relay.OnEventDeleted(ctx, evt)
	}
}

func (h *guardHooks) onRequest(ctx context.Context, f nostr.Filter) (reject bool, reason string) {
	if h.ownOnRequest != nil {
		if reject, reason := h.ownOnRequest(ctx, f); reject {
			return true, reason
		}
	}
	err := h.gate.CheckRequest(gonostr.Filters{toGateFilter(f)}, authedKeys(ctx)...)
	return err != nil, nip42.Reason(err)
}

// onCount asks OnRequest too, so that nobody counts what they may not request.
func (h *guardHooks) onCount(ctx context.Context, f nostr.Filter) (reject bool, reason string) {
	defer func() {
		// A hook that was written for a REQ may call khatru.GetSubscriptionID, which panics here.
		if cause := recover(); cause != nil {
			h.relay.Log.Printf("guard: a hook panicked on a COUNT: %v", cause)
			reject, reason = true, "error: this relay cannot count that"
		}
	}()
	if h.ownOnCount != nil {
		if reject, reason := h.ownOnCount(ctx, f); reject {
			return true, reason
		}
	}
	// A count ignores "limit":0, so OnRequest must not assume that nothing stored is read.
	f.LimitZero = false
	return h.onRequest(ctx, f)
}

func (h *guardHooks) query(ctx context.Context, f nostr.Filter) iter.Seq[nostr.Event] {
	switch {
	case khatru.IsInternalCall(ctx):
		// khatru is looking for the targets of a deletion request, which save has carried
		// out. If it found another author's event, its answer would show that the event exists.
		return func(func(nostr.Event) bool) {}
	case khatru.IsNegentropySession(ctx):
		return h.events(h.gate.QueryForSync(ctx, h.store, toGateFilter(f), authedKeys(ctx)...))
	}
	return h.events(h.gate.Query(ctx, h.store, toGateFilter(f), authedKeys(ctx)...))
}

// queryForExpiry finds hidden events too, since they must expire like any other.
func (h *guardHooks) queryForExpiry(ctx context.Context, f nostr.Filter) iter.Seq[nostr.Event] {
	return h.events(h.gate.Query(gate.Trusted(ctx), h.store, toGateFilter(f)))
}

func (h *guardHooks) events(results iter.Seq2[*gonostr.Event, error]) iter.Seq[nostr.Event] {
	return func(yield func(nostr.Event) bool) {
		for evt, err := range results {
			if h.logged(err) != nil || !yield(fromGateEvent(evt)) {
				return
			}
		}
	}
}

func (h *guardHooks) count(ctx context.Context, f nostr.Filter) (uint32, error) {
	count, err := h.gate.Count(ctx, h.store, toGateFilter(f), authedKeys(ctx)...)
	return uint32(count), h.logged(err)
}

// countHLL is the only hook that khatru asks about reactions and followers. NIP-45 lets
// a relay answer with the count alone.
func (h *guardHooks) countHLL(ctx context.Context, f nostr.Filter, _ int) (uint32, *hyperloglog.HyperLogLog, error) {
	count, err := h.count(ctx, f)
	return count, nil, err
}

// logged returns err, whose text is fit for a client. It logs the relay's own failures.
func (h *guardHooks) logged(err error) error {
	if err != nil && nip42.PrefixOf(err.Error()) == nip42.PrefixError {
		h.relay.Log.Printf("guard: %v (%v)", err, errors.Unwrap(err))
	}
	return err
}

func (h *guardHooks) preventBroadcast(ws *khatru.WebSocket, f nostr.Filter, evt nostr.Event) bool {
	if ws == nil || h.ownPrevent != nil && h.ownPrevent(ws, f, evt) {
		return true
	}
	kept := h.slotFor(evt).Load()
	if kept == nil || !kept.isFor(evt) {
		kept = &keptAudience{evt: evt, audience: h.gate.Audience(toGateEvent(evt))}
		h.slotFor(evt).Store(kept)
	}
	return !kept.audience.Allows(convertList(ws.AuthedPublicKeys, nostr.PubKey.Hex)...)
}

func (h *guardHooks) slotFor(evt nostr.Event) *atomic.Pointer[keptAudience] {
	return &h.recent[int(evt.ID[0])%len(h.recent)]
}

type keptAudience struct {
	evt      nostr.Event
	audience gate.Audience
}

// isFor does not trust the id alone, because BroadcastEvent checks none: the relay's own
// code may leave it out, or change a copy of an event and keep its id.
func (k *keptAudience) isFor(evt nostr.Event) bool {
	hasSameTags := len(evt.Tags) == len(k.evt.Tags) && (len(evt.Tags) == 0 || &evt.Tags[0] == &k.evt.Tags[0])
	hasSameID := evt.ID == k.evt.ID && evt.ID != nostr.ID{}
	return hasSameID && evt.Kind == k.evt.Kind && evt.PubKey == k.evt.PubKey && hasSameTags
}

// gateStore is a store of fiatjaf.com/nostr as a gate.WritableStore.
type gateStore struct {
	db        eventstore.Store
	onDeleted func(context.Context, nostr.Event) // It may be nil.
}

func (s gateStore) QueryEvents(_ context.Context, f gonostr.Filter) (chan *gonostr.Event, error) {
	var page []*gonostr.Event
	// The gate sets a limit on each of its queries, so the store needs no other cap.
	for evt := range s.db.QueryEvents(fromGateFilter(f), f.Limit) {
		page = append(page, toGateEvent(evt))
	}
	results := make(chan *gonostr.Event, len(page))
	for _, evt := range page {
		results <- evt
	}
	close(results)
	return results, nil
}

func (s gateStore) SaveEvent(_ context.Context, evt *gonostr.Event) error {
	return s.db.SaveEvent(fromGateEvent(evt))
}

func (s gateStore) DeleteEvent(ctx context.Context, evt *gonostr.Event) error {
	err := s.db.DeleteEvent(fromHex[nostr.ID](evt.ID))
	if err == nil && s.onDeleted != nil {
		s.onDeleted(ctx, fromGateEvent(evt))
	}
	return err
}

// authedKeys uses Hex, because a key's String has a prefix, and would count as nobody.
func authedKeys(ctx context.Context) []string {
	return convertList(khatru.GetAllAuthed(ctx), nostr.PubKey.Hex)
}

func toGateEvent(evt nostr.Event) *gonostr.Event {
	tags := make(gonostr.Tags, len(evt.Tags))
	for i, tag := range evt.Tags {
		tags[i] = gonostr.Tag(tag)
	}
	return &gonostr.Event{
		ID: evt.ID.Hex(), PubKey: evt.PubKey.Hex(), Sig: hex.EncodeToString(evt.Sig[:]),
		CreatedAt: gonostr.Timestamp(evt.CreatedAt), Kind: int(evt.Kind), Tags: tags, Content: evt.Content,
	}
}

func fromGateEvent(evt *gonostr.Event) nostr.Event {
	out := nostr.Event{
		ID: fromHex[nostr.ID](evt.ID), PubKey: fromHex[nostr.PubKey](evt.PubKey), Tags: make(nostr.Tags, len(evt.Tags)),
		CreatedAt: nostr.Timestamp(evt.CreatedAt), Kind: nostr.Kind(evt.Kind), Content: evt.Content,
	}
	for i, tag := range evt.Tags {
		out.Tags[i] = nostr.Tag(tag)
	}
	_, _ = hex.AppendDecode(out.Sig[:0], []byte(evt.Sig)) // toGateEvent wrote it, so it is hex.
	return out
}

func toGateFilter(f nostr.Filter) gonostr.Filter {
	out := gonostr.Filter{
		IDs: convertList(f.IDs, nostr.ID.Hex), Authors: convertList(f.Authors, nostr.PubKey.Hex),
		Kinds: convertList(f.Kinds, func(kind nostr.Kind) int { return int(kind) }),
		Tags:  gonostr.TagMap(f.Tags), Limit: f.Limit, LimitZero: f.LimitZero, Search: f.Search,
	}
	if f.Since != 0 {
		out.Since = (*gonostr.Timestamp)(&f.Since)
	}
	if f.Until != 0 {
		out.Until = (*gonostr.Timestamp)(&f.Until)
	}
	return out
}

func fromGateFilter(f gonostr.Filter) nostr.Filter {
	out := nostr.Filter{
		IDs: convertList(f.IDs, fromHex[nostr.ID]), Authors: convertList(f.Authors, fromHex[nostr.PubKey]),
		Kinds: convertList(f.Kinds, func(kind int) nostr.Kind { return nostr.Kind(kind) }),
		Tags:  nostr.TagMap(f.Tags), Limit: f.Limit, LimitZero: f.LimitZero, Search: f.Search,
	}
	if f.Since != nil {
		out.Since = nostr.Timestamp(*f.Since)
	}
	if f.Until != nil {
		// To the store, 0 means no bound. The gate drops the events that do not match.
		out.Until = nostr.Timestamp(max(*f.Until, 1))
	}
	return out
}

// convertList keeps a nil list, which matches everything, apart from an empty one, which
// matches nothing.
func convertList[From, To comparable](list []From, convert func(From) To) []To {
	if list == nil {
		return nil
	}
	out := make([]To, len(list))
	for i, value := range list {
		out[i] = convert(value)
	}
	return out
}

// fromHex needs no error, because the gate gives a store only well-formed ids and keys.
func fromHex[T ~[32]byte](text string) T {
	var raw [32]byte
	_, _ = hex.AppendDecode(raw[:0], []byte(text))
	return raw
}
