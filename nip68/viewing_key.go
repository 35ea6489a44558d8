package nip68

import (
	"cmp"
	"slices"

	"github.com/nostracl/nostracl/internal/keys"
)

type viewingKeyChoice int

const (
	keepViewingKey viewingKeyChoice = iota
	newViewingKey
)

// setKeyTags makes key tags the document's, all or nothing. Every change of members
// ends here, so the viewing key exists exactly while a key tag holds it. A new key
// needs every role known, and the slice must be the caller's own.
func (d *Document) setKeyTags(keyTags []keyTag, choice viewingKeyChoice) error {
	viewing := d.viewing
	if choice == newViewingKey {
		keyTags = slices.DeleteFunc(keyTags, func(w keyTag) bool { return d.isViewingKey(w.member()) })
	}
	rekeyed := false
	switch {
	case !d.hasViewer(keyTags):
		viewing = keys.Secret{}
	case choice == newViewingKey || viewing.IsZero():
		viewing, rekeyed = keys.NewSecret(), true
	}

	keyTags = d.inWritingOrder(keyTags)
	failures := make([]error, len(keyTags))
	onAllCores(len(keyTags), func(i int) {
		switch w := &keyTags[i]; {
		case w.role == Editor && w.pending:
			failures[i] = w.write(d.editing, d.editing)
		case w.role == Viewer && (w.pending || rekeyed):
			failures[i] = w.write(d.editing, viewing)
		}
	})
	if err := cmp.Or(failures...); err != nil {
		return err
	}

	d.keyTags, d.viewing = keyTags, viewing
	return nil
}

// hasViewer reads as few key tags as it can, from the end, where viewers normally are.
func (d *Document) hasViewer(keyTags []keyTag) bool {
	found := slices.ContainsFunc(keyTags, func(w keyTag) bool { return w.role == Viewer })
	for i := len(keyTags) - 1; i >= 0 && !found && !d.viewing.IsZero(); i-- {
		d.learnRole(&keyTags[i])
		found = keyTags[i].role == Viewer
	}
	return found
}

// inWritingOrder puts editors first, as the draft does, and viewers last, where an
// editor looks for the viewing key. A key tag that was not read is assumed to be an
// editor's if there are no viewers, or if it already stands before an editor's.
func (d *Document) inWritingOrder(keyTags []keyTag) []keyTag {
	lastEditor := -1
	for i, w := range keyTags {
		if w.role == Editor && !w.pending || d.viewing.IsZero() {
			lastEditor = i
		}
	}
	var byRole [Editor + 1][]keyTag
	for i, w := range keyTags {
		place := w.role
		if !w.known && i <= lastEditor {
			place = Editor
		}
		byRole[place] = append(byRole[place], w)
	}
	return slices.Concat(byRole[Editor], byRole[0], byRole[Viewer])
}

// exposeKey has the next version replace the viewing key, if that is still this one.
func (d *Document) exposeKey(pubkey string) {
	if d.isViewingKey(pubkey) {
		d.exposedKey = pubkey
	}
}

func (d *Document) replaceExposedKey() error {
	if !d.isViewingKey(d.exposedKey) {
		return nil
	}
	return d.RotateViewingKey()
}
