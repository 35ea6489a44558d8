package nip68

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// includedIn returns the last of this device's edits that v has. A version has them
// in order, and where it cannot say, they count as included: an edit is better lost
// than made twice.
func (r *Replica) includedIn(v version) (last uint64) {
	d := v.progress.of(r.device)
	lastOfRun := map[shortID]uint64{}
	for _, e := range r.journal.entries {
		lastOfRun[e.run] = e.to
		// An earlier run may have gone on to seal what its state holds as unsealed.
		byForgottenRun := e.run != r.run && len(d.runs) > 0 && isBy(e.earliest, d.forgotten)
		if byForgottenRun || e.to <= r.lastSealed && isBy(e.sealed, r.horizon(v)) {
			last = e.to
		}
	}
	for _, run := range d.runs {
		last = max(last, min(run.edit, max(lastOfRun[run.id], r.journal.dropped)))
	}
	// The dates of the edits that were dropped are gone.
	switch dropped := min(r.journal.dropped, r.lastSealed); {
	case r.horizon(v) > r.horizon(r.base):
		last = max(last, dropped)
	case r.horizon(v) > 0:
		last = max(last, min(dropped, r.base.includes))
	}
	return min(last, r.lastShown)
}

// horizon returns the date up to which v may have this device's edits without saying so.
func (r *Replica) horizon(v version) nostr.Timestamp {
	return max(v.progress.of(r.device).forgotten, v.origin.earliest)
}

// progressOn returns the progress of a version that has all of this device's edits.
func (r *Replica) progressOn(date nostr.Timestamp) progress {
	if r.base.includes == r.lastEdit {
		return r.base.progress
	}
	d := r.base.progress.of(r.device)
	if r.base.includes < r.journal.dropped {
		d.forgotten = date // which runs made those edits is no longer known
	}
	for _, e := range r.journal.entries {
		isListed := func(other run) bool { return other.id == e.run && other.edit >= e.to }
		if e.to > r.base.includes && !slices.ContainsFunc(d.runs, isListed) {
			d = d.with(run{id: e.run, edit: e.to, date: date})
		}
	}
	return r.base.progress.with(d)
}

// replay makes in next, which is v opened, the edits to content and tags that v lacks.
// It returns their invitations, and the journal to keep if v becomes the base.
func (r *Replica) replay(next *Document, v version) (journal, []invitation, error) {
	var invitations []invitation
	apply := func(edits []edit, before, after string) (err error) {
		for _, e := range edits {
			next.Tags = mergeTags(e.oldTags, e.newTags, next.Tags)
			invitations = append(invitations, e.invitations...)
		}
		next.Content, err = r.mergeContent(before, after, next.Content, v.tagged)
		return err
	}

	j, pending := r.journal, edit{
		from: r.base.includes, to: r.lastEdit,
		oldTags: r.base.tags, newTags: r.doc.Tags, invitations: r.invitations,
	}
	var err error
	if v.includes == pending.from {
		if pending.from < pending.to {
			err = apply([]edit{pending}, r.base.content, r.doc.Content)
		}
		return j, r.standingInvitations(invitations), err
	}
	if len(j.entries) > 0 && pending.from < pending.to {
		if last := j.entries[len(j.entries)-1]; last.from != pending.from || j.last != r.doc.Content {
			pending.run, pending.earliest, pending.sealed = last.run, last.earliest, last.sealed
			j = j.with(pending, r.base.content, r.doc.Content)
		}
	}
	err = j.replay(v.includes, apply)
	return j, r.standingInvitations(invitations), err
}

// mergeContent asks merge even if both sides made the same change, when a tag shows
// that these are two edits: two editors who each add one to a count have added two.
func (r *Replica) mergeContent(base, mine, theirs string, tagged bool) (string, error) {
	if tagged && mine == theirs && mine != base && r.merge != nil {
		if merged, err := r.merge(base, mine, theirs); err == nil {
			return merged, nil
		}
	}
	return mergeContent(base, mine, theirs, r.merge)
}
