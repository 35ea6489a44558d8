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

// writingOrder puts editors first, as the draft does, and viewers last, where an
// editor looks for the viewing key.
var writingOrder = [...]int{Editor: 0, 0: 1, Viewer: 2}

// setWraps makes wraps the document's, all or nothing. Every change of members
// ends here, so the viewing key exists exactly while a wrap holds it. The roles
// must be known, and the slice must be the caller's own.
func (d *Document) setWraps(wraps []wrap, choice viewingKeyChoice) error {
	viewing := d.viewing
	if choice == newViewingKey && !viewing.IsZero() {
		wraps = slices.DeleteFunc(wraps, func(w wrap) bool { return w.member() == viewing.Public() })
	}
	rekeyed := false
	switch {
	case !slices.ContainsFunc(wraps, func(w wrap) bool { return w.role == Viewer }):
		viewing = keys.Secret{}
	case choice == newViewingKey || viewing.IsZero():
		viewing, rekeyed = keys.NewSecret(), true
	}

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

	slices.SortStableFunc(wraps, func(a, b wrap) int { return writingOrder[a.role] - writingOrder[b.role] })
	d.wraps, d.viewing = wraps, viewing
	return nil
}
