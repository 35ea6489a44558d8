package gate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

// Config holds a relay's rules. The gate calls its functions at each decision, so when
// their answers change, open subscriptions are affected too. The functions must be quick
// and safe for concurrent use. The keys that they are given are always lowercase hex.
type Config struct {
	// Private lists the kinds that only an event's author and the keys in its p tags may
	// read. Nil means direct messages and gift wraps: 4, 1059 and 21059. An empty list
	// that is not nil means that no kind is private.
	//
	// A list replaces the defaults, so []int{44200} makes direct messages and gift wraps
	// public. To add a kind, use ExtraPrivate.
	Private []int
	// AuthorOnly lists the kinds that only an event's author may read, unless the event
	// grants access to others. Nil means application data (78 and 30078), requests to
	// join, which hold an invite code (28934), and drafts and their checkpoints (31234
	// and 1234). An empty list that is not nil means that no kind is author-only.
	AuthorOnly []int
	// ExtraPrivate and ExtraAuthorOnly are added to Private and AuthorOnly, or to
	// their defaults.
	ExtraPrivate, ExtraAuthorOnly []int
	// ReadersOf returns one more rule about who may read an event, such as that only a
	// group's members may read its messages. It returns nil if the event needs no rule. A
	// rule can only keep readers out: it applies to the event's author too, and an
	// unauthenticated client never passes it.
	//
	// An [Audience] calls ReadersOf once, and calls the rule at each decision. On khatru,
	// live delivery calls both for each subscriber.
	//
	// [Gate.CheckPublish] rejects a repost that has no rule if the event inside it has
	// one. So ReadersOf is also given unverified events, in which any field may be
	// missing or malformed.
	ReadersOf func(evt *nostr.Event) func(pubkey string) bool
	// NeedsLogin reports whether a filter needs authentication. If it does, an
	// unauthenticated client's request is rejected with "auth-required:", as a request
	// for a Private or AuthorOnly kind is. Many clients authenticate only after such a
	// rejection, so use it for the filters that ReadersOf would leave with an empty
	// answer.
	//
	// NeedsLogin hides no event. Decide by the filter alone, so that the answer does not
	// reveal what is stored.
	NeedsLogin func(nostr.Filter) bool

	// Readers and Writers report whether a key may read, and whether it may publish. Nil
	// allows anyone, authenticated or not. They are called with the connection's keys and
	// not with the event's author, so that a member can publish a shared document, which
	// is signed by a key of its own. nip42.AllowList makes such a function from a fixed
	// list.
	Readers, Writers func(pubkey string) bool
	// Open lists the kinds that Readers does not apply to, such as the messages of remote
	// signers (24133). Every other rule still applies to them. To let anyone publish them
	// too, use Exempt.
	Open []int
	// Authors reports whether a key's events may be published. It does not matter who
	// sends them, or whether the sender has authenticated. Nil allows every author.
	Authors func(pubkey string) bool
	// Exempt reports whether a verified event may be published even if Writers or Authors
	// would reject it. Use it for a gift wrap to a member, or for a request to join.
	// Every other rule still applies. The gate only accepts such an event: it does not
	// carry out a request to join or to vanish.
	Exempt func(evt *nostr.Event) bool
	// Moderators reports whether a key may delete anyone's events, as [Gate.Deletes]
	// describes. A moderator's request must pass Writers and Authors like any other
	// event. Nil means that there are no moderators.
	Moderators func(pubkey string) bool
	// Banned reports whether a key is banned. The gate rejects new events by that key,
	// and a connection that has authenticated it can neither publish nor read. The events
	// that the key has already published stay readable.
	Banned func(pubkey string) bool

	// MaxLimit is the most events that [Gate.Query] yields for one filter. It is also the
	// limit of a filter that has none. Zero means 500.
	MaxLimit int
	// PageSize is the number of events that the store is sure to return for one query, if
	// it has that many. It must not be above the store's own cap, or the gate mistakes a
	// capped answer for the end of the results. The gate may still ask for more than
	// PageSize.
	//
	// Zero means 100, which is the default cap of eventstore's SQL backends. Once you
	// have raised the store's cap, set PageSize to MaxLimit, so that a request needs only
	// one query when nothing is hidden.
	PageSize int
	// MaxScan is the most events that one call reads from the store, including those that
	// it reads twice. A call that reaches it ends with [ErrIncomplete]. In a negentropy
	// sync, only the events that are left out of the answer count. Zero means 100,000.
	MaxScan int
}

// A Gate makes the access decisions of one relay. It is safe for concurrent use.
// The zero Gate rejects everything.
type Gate struct {
	cfg Config // with its defaults filled in
	// needAuth is both lists of kinds: an unauthenticated client gets none of them.
	needAuth nip42.PrivateKinds
	// saving holds the locks of Save. It is a pointer so that a Gate can be copied.
	saving *keyLocks
}

// New returns the Gate for cfg. It returns an error if a limit is negative, or if a kind
// is not between 0 and 65535.
func New(cfg Config) (*Gate, error) {
	if min(cfg.MaxLimit, cfg.PageSize, cfg.MaxScan) < 0 {
		return nil, fmt.Errorf("gate: MaxLimit, PageSize and MaxScan must not be negative, and are %d, %d and %d",
			cfg.MaxLimit, cfg.PageSize, cfg.MaxScan)
	}
	cfg.MaxLimit = cmp.Or(cfg.MaxLimit, 500)
	cfg.PageSize = cmp.Or(cfg.PageSize, 100)
	cfg.MaxScan = cmp.Or(cfg.MaxScan, 100_000)
	cfg.Private = slices.Concat(kindsOr(cfg.Private, 4, 1059, 21059), cfg.ExtraPrivate)
	cfg.AuthorOnly = slices.Concat(kindsOr(cfg.AuthorOnly, 78, 1234, 28934, 30078, 31234), cfg.ExtraAuthorOnly)
	cfg.Open = slices.Clone(cfg.Open)

	g := &Gate{cfg: cfg, needAuth: slices.Concat(cfg.Private, cfg.AuthorOnly), saving: new(keyLocks)}
	for _, kind := range slices.Concat(g.needAuth, cfg.Open) {
		if kind < 0 || kind > math.MaxUint16 {
			return nil, fmt.Errorf("gate: kind %d is not between 0 and 65535", kind)
		}
	}
	return g, nil
}

func kindsOr(given []int, defaults ...int) []int {
	if given == nil {
		return defaults
	}
	return given
}

func (g *Gate) isZero() bool { return g == nil || g.cfg.MaxLimit == 0 }
