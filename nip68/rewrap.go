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

// setWraps makes wraps the document's, all or nothing. Every change of members
// ends here, so the viewing key exists exactly while a wrap holds it. A new key
// needs every role known, and the slice must be the caller's own.
func (d *Document) setWraps(wraps []wrap, choice viewingKeyChoice) error {
	viewing := d.viewing
	if choice == newViewingKey {
		wraps = slices.DeleteFunc(wraps, func(w wrap) bool { return d.isViewingKey(w.member()) })
	}
	rekeyed := false
	switch {
	case !d.hasViewer(wraps):
		viewing = keys.Secret{}
	case choice == newViewingKey || viewing.IsZero():
		viewing, rekeyed = keys.NewSecret(), true
	}

	wraps = d.inWritingOrder(wraps)
	failures := make([]error, len(wraps))
	onAllCores(len(wraps), func(i int) {
		switch w := &wraps[i]; {
		case w.role == Editor && w.pending:
			failures[i] = w.write(d.editing, d.editing)
		case w.role == Viewer && (w.pending || rekeyed):
			failures[i] = w.write(d.editing, viewing)
		}
	})
	if err := cmp.Or(failures...); err != nil {
		return err
	}

	d.wraps, d.viewing = wraps, viewing
	return nil
}

// hasViewer reads as few wraps as it can, from the end, where viewers normally are.
func (d *Document) hasViewer(wraps []wrap) bool {
	found := slices.ContainsFunc(wraps, func(w wrap) bool { return w.role == Viewer })
	for i := len(wraps) - 1; i >= 0 && !found && !d.viewing.IsZero(); i-- {
		d.learnRole(&wraps[i])
		found = wraps[i].role == Viewer
	}
	return found
}

// inWritingOrder puts editors first, as the draft does, and viewers last, where an
// editor looks for the viewing key. A wrap that was not read is taken for an
// editor's if there are no viewers, or if it already stands before an editor's.
func (d *Document) inWritingOrder(wraps []wrap) []wrap {
	lastEditor := -1
	for i, w := range wraps {
		if w.role == Editor && !w.pending || d.viewing.IsZero() {
			lastEditor = i
		}
	}
	var byRole [Editor + 1][]wrap
	for i, w := range wraps {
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
