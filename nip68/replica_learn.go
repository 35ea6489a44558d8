package nip68

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// A version is what a replica has made of an event. Its ledger is the one that a
// replica would have written, even if another program sealed it.
type version struct {
	id   string
	date nostr.Timestamp
	ledger
	tagged  bool
	altered bool // another program changed its members, or may have
	vouches bool // nobody whom the ledger has removed was given the viewing key

	content   string
	tags      nostr.Tags
	encrypted bool
	includes  uint64 // the last of this device's edits that it has, or may have
}

// read opens a verified version. If the content does not decrypt, the version still
// tells who was removed.
func (r *Replica) read(evt *nostr.Event) (version, *Document, error) {
	d := split(evt)
	d.Tags = withoutLedger(d.Tags)
	d.learnFrom(r.doc)
	_, err := d.unlockAsEditor(r.doc.editing)

	v := version{id: evt.ID, date: evt.CreatedAt, content: d.Content, tags: d.Tags, encrypted: d.encrypted}
	date := max(evt.CreatedAt, 0)
	if v.ledger, v.tagged = r.vault.readLedger(evt); !v.tagged {
		v.roster, v.origin = roster{}, origin{earliest: date, latest: date}
	}
	viewing := r.vault.hash(d.viewing.Public())
	v.vouches = v.viewing == viewing
	if v.altered = v.wraps != r.vault.hashWraps(d.wraps); v.altered {
		r.readMembers(&v, d)
	}
	if !v.vouches && v.viewing != (shortID{}) { // any older version may have that key
		v.rotations = min(v.rotations+1, maxCount)
	}
	v.viewing = viewing
	return v, d, err
}

// readMembers brings the ledger of v in step with what another program did to d.
func (r *Replica) readMembers(v *version, d *Document) {
	d.learnRolesOf(func(string) bool { return true })
	r.doc.learnFrom(d) // a relay that lags will send it again
	if !v.tagged {
		v.origin.witness = r.vault.witness(d)
	}

	present := map[shortID]bool{}
	for _, m := range d.members() {
		id := r.vault.hash(m.PubKey)
		present[id] = true
		v.roster[id] = v.roster[id].listedAs(m.Role, max(v.date, 0))
	}
	for id, s := range v.roster {
		if s.has(listed) && !present[id] {
			v.roster[id] = s.removedAs(s.has(listedAsEditor) || s.join(r.roster[id]).passesForEditor())
			v.vouches = false
		}
	}
}

// learn takes in what v knows, whether it has won or lost, and reports whether that
// holds a removal, a return or a rotation that is news.
func (r *Replica) learn(v *version) (news bool) {
	v.origin.compareNotes(&r.base.origin)
	news, r.rotations = v.rotations > r.rotations, max(r.rotations, v.rotations)
	isFull, holdsOurKey := len(r.roster) > maxRoster, false
	for id := range v.roster {
		mine, known := r.roster[id]
		if isFull && !known {
			continue // nothing more will be sealed
		}
		s := v.recount(id, mine)
		news = news || s.isAheadOf(mine)
		r.roster[id] = mine.join(s)
		if s.stay > mine.stay {
			r.base.recount(id, s)
		}
		holdsOurKey = holdsOurKey || mine.isOut() && s.has(listed)
	}
	if holdsOurKey && r.isOwnSafeKey(v.viewing) {
		r.rotations, news = min(r.rotations+1, maxCount), true // no version vouches for that key any more
	}
	inVersion, inBase := r.inferRemovals(v), r.inferRemovals(&r.base)
	return news || inVersion || inBase
}

// recount returns a member's standing in v. The count of their stays is lost when a
// program drops the tag, so a stay that had begun by then is taken for the one in v.
func (v *version) recount(id shortID, known standing) standing {
	s, ok := v.roster[id]
	if ok && s.stay < known.stay && known.since != 0 && isBy(known.since, v.origin.earliest) {
		s.stay, s.since = known.stay, known.since
		v.roster[id] = s
	}
	return s
}

// isOwnSafeKey reports whether key is the document's, and not due to be replaced.
func (r *Replica) isOwnSafeKey(key shortID) bool {
	d := r.doc
	return !d.viewing.IsZero() && !d.isViewingKey(d.exposedKey) && key == r.vault.hash(d.viewing.Public())
}

// inferRemovals finds the members whom another program must have removed on the way
// to v, though no tag shows it: they were listed before that program saved, and are
// gone. Its stale save looks the same, unless they are known to have been invited
// after the version that it started from.
func (r *Replica) inferRemovals(v *version) (found bool) {
	saved := v.origin.latest
	if v.altered {
		saved = v.date
	}
	if saved <= 0 {
		return false
	}
	for id, s := range r.roster {
		mayHaveSeen := isBy(s.since, v.origin.earliest)
		if s.isOut() || s.since == 0 || s.since >= saved || s.has(invited) && !mayHaveSeen || v.roster[id].has(listed) {
			continue
		}
		s = s.removedAs(s.passesForEditor())
		r.roster[id], v.roster[id], v.vouches, found = s, s, false, true
	}
	return found
}

// isAheadOf reports whether v lacks a removal, a return or a rotation.
func (r *Replica) isAheadOf(v version) bool {
	for id, s := range r.roster {
		if s.isOut() || s.stay > 0 {
			if inVersion := v.roster[id]; s.isAheadOf(inVersion) || inVersion.has(listed) && s.bars(inVersion) {
				return true
			}
		}
	}
	return r.rotations > v.rotations
}

// dropMembers takes out of d, all at once, those whose standing isGone.
func (r *Replica) dropMembers(d *Document, isGone func(id shortID) bool) error {
	others := slices.DeleteFunc(slices.Clone(d.wraps), func(w wrap) bool { return isGone(r.vault.hash(w.member())) })
	if len(others) == len(d.wraps) {
		return nil
	}
	d.exposeKey(d.viewing.Public())
	return d.setWraps(others, keepViewingKey)
}
