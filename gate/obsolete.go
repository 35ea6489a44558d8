package gate

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
	"github.com/nostracl/nostracl/nip42"
)

// Obsolete returns the events to remove from store, now that the event stored has been
// saved there. [Gate.Save] calls it for you. If you write to the store yourself, call it
// after you save any event, even a duplicate, and remove what it returns. The result has
// each of these events once:
//
//   - If stored is a deletion request, the result has every event that it deletes,
//     including old versions. See [Gate.Deletes].
//   - If stored is replaceable, the result has every version at its address except the
//     newest one that has not been deleted. Of two versions with the same date, the one
//     with the lower id stays.
//   - If store holds a request that deletes stored, the result has stored itself. Do not
//     broadcast it then.
//
// You need no lock, even between processes, because the later of two concurrent calls
// sees both events. Both calls may return the same event, so removing an event that is
// already gone must do no harm.
//
// The errors are those of [Gate.Query]. With an error, Obsolete still returns the events
// that it is sure of. Remove those, and send the error to the client. If the client sends
// its event again, the next call finds the rest.
//
// The store must return hidden events too, and everything that was saved before the call.
// If it generates events, none may be at an address that clients publish to. A target
// that the request's signer may not delete is skipped without an error, because a
// rejection would tell an unauthorized user that it exists.
func (g *Gate) Obsolete(ctx context.Context, store Store, stored *nostr.Event) ([]*nostr.Event, error) {
	found, err := lookup{Gate: g, ctx: ctx, store: store}.obsolete(stored)
	return found.all(), err
}

// obsolete holds the events that must go, by their reason.
type obsolete struct{ deleted, replaced []*nostr.Event }

func (o obsolete) all() []*nostr.Event { return slices.Concat(o.deleted, o.replaced) }

func (l lookup) obsolete(stored *nostr.Event) (obsolete, error) {
	switch {
	case l.isZero():
		return obsolete{}, closedGate.For(nil)
	case stored == nil:
		return obsolete{}, nip42.ErrBadID
	case stored.Kind == nostr.KindDeletion:
		deleted, err := l.deletedBy(stored)
		return obsolete{deleted: deleted}, err
	case !hasAddress(stored.Kind):
		return l.allButNewest([]*nostr.Event{stored}, stored)
	}
	versions, scanErr := l.versionsOf(stored, nil, nil).All()
	found, err := l.allButNewest(versions, stored)
	return found, cmp.Or(scanErr, err)
}

// allButNewest judges stored too if it is not among the versions: another cleanup may
// have removed it while a second store, such as a search index, was yet to be given it.
// It then displaces nothing.
func (l lookup) allButNewest(versions []*nostr.Event, stored *nostr.Event) (found obsolete, err error) {
	isGone := !containsID(versions, stored.ID)
	if isGone {
		versions = append(versions, stored)
	}
	slices.SortFunc(versions, winnerFirst)
	for i, version := range versions {
		switch err := l.checkNotDeleted(version); {
		case isDeleted(err):
			found.deleted = append(found.deleted, version)
		case err != nil:
			return found, err
		case version != stored || !isGone:
			found.replaced = versions[i+1:]
			return found, nil
		}
	}
	return found, nil
}

// winnerFirst orders the versions at one address as NIP-01 does.
func winnerFirst(a, b *nostr.Event) int {
	return cmp.Or(cmp.Compare(b.CreatedAt, a.CreatedAt), cmp.Compare(a.ID, b.ID))
}

func containsID(list []*nostr.Event, id string) bool {
	return slices.ContainsFunc(list, func(evt *nostr.Event) bool { return evt.ID == id })
}

// deletedBy goes on after an error, so that one failure keeps no other target alive.
func (l lookup) deletedBy(request *nostr.Event) (deleted []*nostr.Event, firstErr error) {
	if err := nip42.VerifyEvent(request); err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	for _, candidates := range slices.Concat(l.namedByID(request), l.namedByAddress(request)) {
		found, err := candidates.All()
		firstErr = cmp.Or(firstErr, err)
		for _, evt := range found {
			if !seen[evt.ID] && l.deletesIfVerified(request, evt) {
				seen[evt.ID], deleted = true, append(deleted, evt)
			}
		}
	}
	return deleted, firstErr
}

// namedByID lifts MaxScan, since the request's own length bounds the work.
func (l lookup) namedByID(request *nostr.Event) (scans []*scan.Scan) {
	signer := []string{request.PubKey}
	mayDelete := nostr.Filters{{Authors: signer}, {Kinds: []int{nostr.KindGiftWrap}, Tags: nostr.TagMap{"p": signer}}}
	if l.isModerator(request.PubKey) {
		mayDelete = nostr.Filters{{}}
	}
	for ids := range slices.Chunk(valuesOf(request, "e"), scan.MaxListed) {
		for _, f := range mayDelete {
			f.IDs = ids
			scans = append(scans, l.matching(f, l.pastMaxScan()))
		}
	}
	return scans
}

func (l lookup) namedByAddress(request *nostr.Event) (scans []*scan.Scan) {
	isModerator, identifiers := l.isModerator(request.PubKey), map[series][]string{}
	for _, address := range valuesOf(request, "a") {
		number, rest, _ := strings.Cut(address, ":")
		author, d, _ := strings.Cut(rest, ":")
		if kind, err := strconv.Atoi(number); err == nil && hasAddress(kind) && (author == request.PubKey || isModerator) {
			s := series{kind, author}
			identifiers[s] = append(identifiers[s], d)
		}
	}
	for s, named := range identifiers {
		scans = append(scans, l.versions(s.filter(), named...))
	}
	return scans
}

// valuesOf returns the values of evt's tags with that name, each once.
func valuesOf(evt *nostr.Event, name string) (values []string) {
	for tag := range evt.Tags.FindAll(name) {
		values = append(values, tag[1])
	}
	slices.Sort(values)
	return slices.Compact(values)
}
