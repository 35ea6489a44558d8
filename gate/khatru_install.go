package gate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip45/hyperloglog"

	"github.com/nostracl/nostracl/internal/rejection"
)

// Install guards a khatru relay with hooks.Gate. Pass a *khatru.Relay as relay, and
// khatru.WebSocket as the type argument:
//
//	err := gate.Install[khatru.WebSocket](relay, hooks)
//
// Call it after you have added your own hooks, and before the relay serves. The relay
// must have its ServiceURL, and the store's StoreEvent and DeleteEvent hooks. It must
// have no ReplaceEvent or OverwriteDeletionOutcome hook. In hooks, you must set Gate,
// Store, GetAuthed and IsInternalCall. If anything is wrong, Install changes nothing, and
// its error says what to do.
//
// ServiceURL is the URL that clients dial, with http in place of ws, such as
// "https://relay.example" or "http://127.0.0.1:3334". khatru rejects an AUTH event for
// any other URL, and does not say why.
//
// If you add a hook after Install that reads, stores or replaces events, or that judges a
// deletion, the relay rejects every request that could reach that hook, and calls
// OnError.
//
// # Reading
//
// The relay keeps its own read rules, and the gate's checks run after them. If the relay
// has no QueryEvents hook, the gate reads from hooks.Store. It also does so in place of a
// hook that is the QueryEvents method of one of eventstore's backends.
//
// Any other QueryEvents hook stays, and the gate filters its results. The hook is called
// with the client's filter, perhaps with another limit, and it may be called again with
// a larger limit or an earlier until. khatru does not call it for live events, so a rule
// that must cover those belongs in [Config.ReadersOf]. Deletion, replacement, expiry and
// [Trusted] calls always read from hooks.Store.
//
// A COUNT counts the distinct events that its filter would get as a REQ, so it also goes
// through the OverwriteFilter, RejectFilter and QueryEvents hooks. If one of them panics,
// the COUNT is rejected, and OnError is called. The relay's CountEvents and
// CountEventsHLL hooks are dropped, because they would count hidden events.
//
// # Writing
//
// The gate carries out deletion and replacement as [Gate.Save] does. It passes each event
// to the StoreEvent hooks. It then passes the events that [Gate.Obsolete] returns to the
// DeleteEvent hooks, even if the client has disconnected. So a deletion request deletes
// something only after it has been accepted and stored, whether it came from a client or
// through AddEvent.
//
// The DeleteEvent hooks run in order until one fails. Put the store's hook last, so that
// after a failure the event is still in the store, where the next attempt finds it. A
// hook may be given an event that is already gone, or one whose id is all zeros.
//
// If a removal fails, the client gets an error, and can send its event again to finish
// the work. khatru then does not broadcast that event, and does not expire it until the
// relay restarts.
//
// A StoreEvent hook may publish another event. It must not wait for one with the same id
// or address on the same relay, because those are saved one at a time.
func Install[WebSocket any](relay any, hooks *Khatru) error {
	fields, err := fieldsOf[WebSocket](relay)
	if err == nil {
		err = cmp.Or(hooks.checkFields(), fields.checkSetUp())
	}
	if err != nil {
		return fmt.Errorf("gate: cannot install: %w", err)
	}

	in := &installed{
		Khatru: hooks, save: slices.Clone(*fields.store), remove: fields.delete,
		sources: sourcesOf(*fields.query), overwriteFilter: fields.overwriteFilter, rejectFilters: fields.rejectFilter,
	}
	in.query = takeOver(fields.query, in.queryHooks()...)
	in.count = takeOver(fields.count, in.countEvents)
	in.countHLL = takeOver(fields.countHLL, in.countEventsHLL)
	in.store = takeOver(fields.store, in.storeEvent)
	in.replace = takeOver(fields.replace, in.storeEvent)
	in.outcome = takeOver(fields.outcome, in.deleteNothing)
	*fields.rejectEvent = append(*fields.rejectEvent, in.rejectEvent)
	*fields.rejectFilter = append(*fields.rejectFilter, in.rejectFilter)
	*fields.rejectCount = append(*fields.rejectCount, in.rejectCount)
	*fields.prevent = append(*fields.prevent, func(ws *WebSocket, evt *nostr.Event) bool {
		return hooks.PreventBroadcast(reflect.ValueOf(ws).Elem().Field(fields.authedKey).String(), evt)
	})
	return nil
}

// installed holds the hooks that Install gives a relay in place of those of its Khatru.
// Its pointers are to the relay's lists, to which more hooks may be added.
type installed struct {
	*Khatru
	save   []writeHook // the StoreEvent hooks that the relay had
	remove *[]writeHook
	saving keyLocks // not the Gate's, since a hook may forward an event to another relay with the same Gate

	sources         []queryHook // see sourcesOf
	overwriteFilter *[]overwriteFilterHook
	rejectFilters   *[]rejectFilterHook

	query, count, countHLL, store, replace, outcome ownHook
}

// An ownHook reports whether one of the relay's lists of hooks holds the gate's alone.
type ownHook func() bool

// takeOver makes hooks the only ones in list. Functions cannot be compared, but adding
// one, or assigning another list, moves the first element.
func takeOver[Hook any](list *[]Hook, hooks ...Hook) ownHook {
	own := slices.Clip(hooks)
	*list = own
	return func() bool { return len(*list) == len(own) && &(*list)[0] == &own[0] }
}

var errLateHook = rejection.New("error", "this relay's hooks were changed after gate.Install, which must come last")

// rejectLateHooks returns a RejectEvent or RejectFilter hook's rejection if any of the
// lists has changed since Install.
func (in *installed) rejectLateHooks(hooks ...ownHook) (reject bool, reason string) {
	for _, isAlone := range hooks {
		if !isAlone() {
			if in.OnError != nil {
				in.OnError(errLateHook)
			}
			return true, errLateHook.Error()
		}
	}
	return false, ""
}

// The types of khatru's hooks.
type (
	outcomeHook         = func(ctx context.Context, target, deletion *nostr.Event) (bool, string)
	queryHook           = func(context.Context, nostr.Filter) (chan *nostr.Event, error)
	countHook           = func(context.Context, nostr.Filter) (int64, error)
	countHLLHook        = func(context.Context, nostr.Filter, int) (int64, *hyperloglog.HyperLogLog, error)
	overwriteFilterHook = func(context.Context, *nostr.Filter)
	rejectEventHook     = func(context.Context, *nostr.Event) (bool, string)
	rejectFilterHook    = func(context.Context, nostr.Filter) (bool, string)
)

// relayFields points into a khatru.Relay, since this module does not depend on khatru.
type relayFields[WebSocket any] struct {
	serviceURL                *string
	store, replace, delete    *[]writeHook
	outcome                   *[]outcomeHook
	query                     *[]queryHook
	count                     *[]countHook
	countHLL                  *[]countHLLHook
	overwriteFilter           *[]overwriteFilterHook
	rejectEvent               *[]rejectEventHook
	rejectFilter, rejectCount *[]rejectFilterHook
	prevent                   *[]func(*WebSocket, *nostr.Event) bool
	authedKey                 int // the index of AuthedPublicKey among a WebSocket's fields
}

func fieldsOf[WebSocket any](relay any) (f relayFields[WebSocket], err error) {
	r, socket := reflect.Indirect(reflect.ValueOf(relay)), reflect.TypeFor[WebSocket]()
	if r.Kind() != reflect.Struct {
		return f, fmt.Errorf("the relay must be a *khatru.Relay that is not nil, and is a %T", relay)
	}
	if socket.Kind() != reflect.Struct {
		return f, fmt.Errorf("the type argument must be khatru.WebSocket, and is %s", socket)
	}
	key, _ := socket.FieldByName("AuthedPublicKey")
	if len(key.Index) != 1 || key.Type.Kind() != reflect.String {
		return f, fmt.Errorf("the type argument must be khatru.WebSocket, but %s has no string AuthedPublicKey", socket)
	}
	f.authedKey = key.Index[0]
	err = cmp.Or(
		find(r, "ServiceURL", &f.serviceURL),
		find(r, "StoreEvent", &f.store),
		find(r, "ReplaceEvent", &f.replace),
		find(r, "DeleteEvent", &f.delete),
		find(r, "OverwriteDeletionOutcome", &f.outcome),
		find(r, "QueryEvents", &f.query),
		find(r, "CountEvents", &f.count),
		find(r, "CountEventsHLL", &f.countHLL),
		find(r, "RejectEvent", &f.rejectEvent),
		find(r, "RejectFilter", &f.rejectFilter),
		find(r, "RejectCountFilter", &f.rejectCount),
		find(r, "PreventBroadcast", &f.prevent),
	)
	f.overwriteFilter = new([]overwriteFilterHook) // a program's own fake of khatru may lack this field
	if _, hasField := r.Type().FieldByName("OverwriteFilter"); hasField {
		err = cmp.Or(err, find(r, "OverwriteFilter", &f.overwriteFilter))
	}
	return f, err
}

func find[T any](relay reflect.Value, name string, pointer **T) error {
	described, _ := relay.Type().FieldByName(name)
	if want := reflect.TypeFor[T](); described.Type != want {
		return fmt.Errorf("%s has no field %s of type %s, as the Relay of khatru v0.19 has", relay.Type(), name, want)
	}
	field, err := relay.FieldByIndexErr(described.Index) // a Router embeds its Relay, which may be nil
	if err != nil || !field.CanSet() {
		return fmt.Errorf("the field %s of this %s cannot be set: pass a *khatru.Relay", name, relay.Type())
	}
	*pointer = field.Addr().Interface().(*T)
	return nil
}

func (f relayFields[WebSocket]) checkSetUp() error {
	switch {
	case *f.serviceURL == "":
		return errors.New("set the relay's ServiceURL to its public URL, or a client's headers choose which relay a login is for")
	case len(*f.store) == 0:
		return errors.New("add the store's SaveEvent to the relay's StoreEvent hooks first")
	case len(*f.delete) == 0:
		return errors.New("add the store's DeleteEvent to the relay's DeleteEvent hooks first")
	case len(*f.replace) > 0:
		return errors.New("the relay has a ReplaceEvent hook: drop that line, since the gate replaces events " +
			"through StoreEvent and DeleteEvent, and install only once")
	case len(*f.outcome) > 0:
		return errors.New("the relay has an OverwriteDeletionOutcome hook: drop that line, veto a deletion request " +
			"in RejectEvent, and let others delete with Config.Moderators")
	}
	return nil
}

func (k *Khatru) checkFields() error {
	switch {
	case k == nil:
		return errors.New("hooks is nil")
	case k.Gate.isZero():
		return errors.New("set hooks.Gate to a gate from gate.New")
	case k.Store == nil:
		return errors.New("set hooks.Store to the relay's store")
	case k.GetAuthed == nil:
		return errors.New("set hooks.GetAuthed to khatru.GetAuthed")
	case k.IsInternalCall == nil:
		return errors.New("set hooks.IsInternalCall to khatru.IsInternalCall")
	}
	return nil
}
