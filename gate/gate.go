package gate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

// Config holds a relay's rules. Its functions are asked at each decision, so a
// change to what they answer reaches open subscriptions. They must be quick and
// safe for concurrent use, and are given only keys in lowercase hex.
type Config struct {
	// Private lists the kinds that only their author and p-tagged keys may read.
	// Nil means direct messages and gift wraps: 4, 1059 and 21059. An empty list
	// that is not nil means none.
	//
	// A list replaces the defaults, so []int{44200} makes direct messages and gift
	// wraps public. To add a kind, use ExtraPrivate.
	Private []int
	// AuthorOnly lists the kinds that only their author may read, unless the event
	// grants access. Nil means application data (78 and 30078), requests to join,
	// which hold an invite code (28934), and drafts and their checkpoints (31234 and
	// 1234). An empty list that is not nil means none.
	AuthorOnly []int
	// ExtraPrivate and ExtraAuthorOnly are added to Private and AuthorOnly, or to
	// their defaults.
	ExtraPrivate, ExtraAuthorOnly []int
	// ReadersOf gives one more rule for an event, such as that a group's message is
	// for its members. A nil result is no rule. It narrows who may read, the author
	// too, and never widens it. An [Audience] calls it once, and asks the result at each
	// decision. khatru's live delivery calls it for each subscriber.
	//
	// [Gate.CheckPublish] rejects a repost that has no rule, and embeds an event that has
	// one. So it also sees unverified events, in which any field may be missing or malformed.
	ReadersOf func(evt *nostr.Event) func(pubkey string) bool
	// NeedsLogin reports whether an unauthenticated client's request with this filter is rejected
	// with auth-required:, as one for a Private or AuthorOnly kind is. It hides nothing. It prompts
	// a client that authenticates only when it is rejected, where ReadersOf would leave the
	// answer empty. Decide by the filter alone, so as not to show what is stored.
	NeedsLogin func(nostr.Filter) bool

	// Readers and Writers say who may read and who may publish. Nil means anyone.
	// They are asked about the connection's keys, not the event's author, so that
	// a member can publish a shared document, which has a key of its own.
	// nip42.AllowList makes one from a fixed list.
	Readers, Writers func(pubkey string) bool
	// Open lists the kinds that Readers does not apply to, such as the messages of
	// remote signers (24133). It lifts no other rule, so to let anyone publish them
	// too, use Exempt.
	Open []int
	// Authors says whose events may be published, whoever sends them, authenticated
	// or not. Nil means anyone's.
	Authors func(pubkey string) bool
	// Exempt reports whether a verified event may be published whatever Writers and
	// Authors say: a gift wrap to a member, say, or a request to join. It lifts no
	// other rule, and only lets the event in: the gate carries out no request to
	// join or to vanish.
	Exempt func(evt *nostr.Event) bool
	// Moderators may delete anyone's events; see [Gate.Deletes]. Their requests must
	// pass Writers and Authors like any event. Nil means nobody.
	Moderators func(pubkey string) bool
	// Banned keys cannot be the author of a new event, and a connection that has
	// one can neither publish nor read. What they have already published stays.
	Banned func(pubkey string) bool

	// MaxLimit is the most that [Gate.Query] yields, and its limit for a filter
	// that has none. Zero means 500.
	MaxLimit int
	// PageSize is how many events the store is sure to give at once. It must not be
	// above the store's own cap, or the gate mistakes a full page for the last. The gate asks
	// for more where that helps. Zero means 100, which is the default cap of
	// eventstore's SQL backends. Once the cap is lifted, set it to MaxLimit, so that any
	// page takes one query.
	PageSize int
	// MaxScan is the most events that one call reads from the store, counting those
	// that it has to read again. In a negentropy sync, it counts only the events that
	// are left out. Zero means 100,000.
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

// New returns the Gate for cfg. It rejects a negative number, and a kind that no
// event can have.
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
