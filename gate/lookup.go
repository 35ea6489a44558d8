package gate

import (
	"context"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
	"github.com/nostracl/nostracl/internal/events"
)

// A lookup asks a store on behalf of the relay itself, and so finds hidden events too.
type lookup struct {
	*Gate
	ctx     context.Context
	store   Store
	onError func(error) // is told of what must not fail the call, unless it is nil
}

func (l lookup) warn(err error) {
	if l.onError != nil {
		l.onError(err)
	}
}

func (l lookup) matching(f nostr.Filter, opts scan.Options) *scan.Scan {
	return scan.New(l.ctx, l.store, f, opts)
}

// pastMaxScan returns the options of a scan for every match, however many there are.
func (l lookup) pastMaxScan() scan.Options {
	opts := l.forAll()
	opts.MaxRead = 0
	return opts
}

// A series is the addresses of one kind and one author.
type series struct {
	kind   int
	author string
}

func (s series) filter() nostr.Filter {
	return nostr.Filter{Kinds: []int{s.kind}, Authors: []string{s.author}}
}

// versions finds the events that match f, which is the filter of a series with any dates,
// and that have one of the identifiers. A kind that is replaceable but not addressable
// has the one identifier "".
func (l lookup) versions(f nostr.Filter, identifiers ...string) *scan.Scan {
	return l.matching(scan.AllVersions(f), l.forVersions(f.Kinds[0], identifiers...))
}

func (l lookup) forVersions(kind int, identifiers ...string) scan.Options {
	wanted := make(map[string]bool, len(identifiers))
	for _, d := range identifiers {
		wanted[d] = true
	}
	opts := l.forAll()
	opts.Keep = func(evt *nostr.Event) bool { return evt.Kind == kind && wanted[events.Address(evt).Identifier] }
	if len(wanted) == 1 {
		opts.Hint = scan.HintFor("d", identifiers[0])
	}
	return opts
}

// versionsSince finds the events at the address of evt that are no older than it. For a new
// version, the author has next to nothing since that date, which is quicker to read than the
// index of d tags that all authors share. So it tries one page without that index first.
func (l lookup) versionsSince(evt *nostr.Event) ([]*nostr.Event, error) {
	f, opts := series{evt.Kind, evt.PubKey}.filter(), l.forVersions(evt.Kind, events.Address(evt).Identifier)
	f.Since, opts.Hint, opts.MaxRead = &evt.CreatedAt, nil, opts.PageSize
	found, err := l.matching(scan.AllVersions(f), opts).All()
	if isIncomplete(err) {
		return l.versionsOf(evt, &evt.CreatedAt, nil).All()
	}
	return found, err
}

// versionsOf finds the events at the address of evt, between two dates that may be nil.
func (l lookup) versionsOf(evt *nostr.Event, since, until *nostr.Timestamp) *scan.Scan {
	f := series{evt.Kind, evt.PubKey}.filter()
	f.Since, f.Until = since, until
	return l.versions(f, events.Address(evt).Identifier)
}

// requestsNaming finds the deletion requests that name evt, and maybe others. Nil
// signers means anyone's.
func (l lookup) requestsNaming(evt *nostr.Event, signers []string, opts scan.Options) []*scan.Scan {
	kinds := []int{nostr.KindDeletion}
	byID := l.matching(nostr.Filter{Kinds: kinds, Authors: signers, Tags: nostr.TagMap{"e": {evt.ID}}}, opts)
	if !hasAddress(evt.Kind) {
		return []*scan.Scan{byID}
	}
	opts.Hint = scan.HintFor("a", addressOf(evt))
	byAddress := l.matching(nostr.Filter{Kinds: kinds, Authors: signers, Since: &evt.CreatedAt}, opts)
	return []*scan.Scan{byID, byAddress}
}
