package gate

import "github.com/nostracl/nostracl/internal/refusal"

// The gate's own refusals. Its others are those of packages nip42, nip70 and
// nip76, such as nip42.ErrAuthRequired. Match them with errors.Is.
var (
	// ErrBanned means that [Config.Banned] holds for the event's author, or for a
	// key on the connection.
	ErrBanned = refusal.New("blocked", "this key is banned from this relay")
	// ErrLoginEvent means that a login was sent as an EVENT.
	ErrLoginEvent = refusal.New("invalid", "send a login with AUTH, not EVENT")
)

// ErrIncomplete means that [Gate.Query] or [Gate.Count] could not reach all the
// matches, because one second held more events than a page, or because it had
// read [Config.MaxScan] events. What came before it is good.
//
// Log it, and end the request as usual. Sent to a stranger, it would tell them
// that hidden events exist. A store that is indexed by [Audience] avoids it.
var ErrIncomplete = refusal.New("error", "the results are incomplete")

var (
	errStore   = refusal.New("error", "the relay's store failed")
	errNoStore = refusal.Refine(errStore, "the relay has no store")

	closedGate = refusal.NewDenial("this relay's gate was not made by gate.New")
	notForYou  = refusal.NewDenial("this event is for its author only")
	notServed  = refusal.NewDenial("login events are not served")
)
