package journal

import "github.com/nostracl/nostracl/nip68/internal/tagset"

// A Merge returns theirs with the change from base to mine.
type Merge func(base, mine, theirs string) (string, error)

// Replay applies to theirs, which includes the edits up to included, those that follow.
// unsaved leads from the version that the device builds on to its present text.
//
// It returns the result with the grants to replay, and the journal to keep if
// theirs is to be built on. It leaves j as it is.
func (j Journal) Replay(included uint64, unsaved Edit, theirs Text, merge Merge) (_ Journal, _ Text, grants []Grant, err error) {
	switch {
	case included != j.InBase:
		j.keepAsMerged(unsaved)
		theirs, grants, err = j.replayEntries(included, theirs, merge)
	case included < j.lastEdit: // this needs no entry, and so has no bound
		theirs.Tags, grants = tagset.Merge(unsaved.Before.Tags, unsaved.After.Tags, theirs.Tags), unsaved.Grants
		theirs.Content, err = merge(unsaved.Before.Content, unsaved.After.Content, theirs.Content)
	}
	j.InBase = included
	j.trim()
	return j, theirs, grants, err
}

// keepAsMerged adds one entry for all that the base lacks, unless the last is just that.
func (j *Journal) keepAsMerged(unsaved Edit) {
	if len(j.entries) == 0 || j.InBase == j.lastEdit {
		return
	}
	if last := j.entries[len(j.entries)-1]; last.from != j.InBase || j.after != unsaved.After.Content {
		last.from = j.InBase
		j.append(last, unsaved)
	}
}

// replayEntries merges at once the content of edits that were made one on top of the other.
func (j *Journal) replayEntries(included uint64, theirs Text, merge Merge) (_ Text, grants []Grant, err error) {
	type change struct{ before, after string }
	var pending *change
	text, next := []byte(j.before), 0
	for _, place := range j.path(included) {
		e := j.entries[place]
		text, next = e.toBefore.apply(textAfter(text, j.entries[next:place])), place+1
		if pending != nil && pending.after != string(text) {
			theirs.Content, err = merge(pending.before, pending.after, theirs.Content)
			if err != nil {
				return Text{}, nil, err
			}
			pending = nil
		}
		if pending == nil {
			pending = &change{before: string(text)}
		}
		text = e.toAfter.apply(text)
		pending.after = string(text)
		theirs.Tags, grants = tagset.Merge(e.removedTags, e.addedTags, theirs.Tags), append(grants, e.grants...)
	}
	if pending != nil {
		theirs.Content, err = merge(pending.before, pending.after, theirs.Content)
	}
	return theirs, grants, err
}

// path returns the places of the entries that follow the edit numbered done, with
// no edit in two of them. Where no entry starts at the next edit, it skips ahead.
func (j *Journal) path(done uint64) (places []int) {
	for {
		best := -1
		for i, e := range j.entries {
			if e.from >= done && (best < 0 || e.from <= j.entries[best].from) {
				best = i
			}
		}
		if best < 0 {
			return places
		}
		places, done = append(places, best), j.entries[best].to
	}
}
