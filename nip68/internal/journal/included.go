package journal

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/ledger"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// IncludedIn returns the last edit that version has, or may have. base is the one
// that the device builds on.
func (j *Journal) IncludedIn(version, base ledger.Ledger) (last uint64) {
	d, untracked := version.Progress.Of(j.device), version.UntrackedUntil(j.device)
	lastOfRun := map[vault.ID]uint64{}
	for _, e := range j.entries {
		lastOfRun[e.run] = e.to
		// An earlier run may have gone on to seal what its state holds as unsealed.
		byForgottenRun := e.run != j.run && len(d.Runs) > 0 && ledger.IsBy(e.earliest, d.Forgotten)
		if byForgottenRun || e.to <= j.lastSealed && ledger.IsBy(e.sealed, untracked) {
			last = e.to
		}
	}
	for _, run := range d.Runs {
		last = max(last, min(run.Edit, max(lastOfRun[run.ID], j.lastDropped)))
	}
	// The dates of the edits that were dropped are gone.
	switch dropped := min(j.lastDropped, j.lastSealed); {
	case untracked > base.UntrackedUntil(j.device):
		last = max(last, dropped)
	case untracked > 0:
		last = max(last, min(dropped, j.InBase))
	}
	return min(last, j.lastShown)
}

// NextProgress returns the progress of a version of that date, which follows base
// and has all edits so far.
func (j *Journal) NextProgress(base ledger.Progress, date nostr.Timestamp) ledger.Progress {
	if j.InBase == j.lastEdit {
		return base
	}
	d := base.Of(j.device)
	if j.InBase < j.lastDropped {
		d.Forgotten = date // which runs made those edits is no longer known
	}
	for _, e := range j.entries {
		isListed := func(run ledger.Run) bool { return run.ID == e.run && run.Edit >= e.to }
		if e.to > j.InBase && !slices.ContainsFunc(d.Runs, isListed) {
			d = d.With(ledger.Run{ID: e.run, Edit: e.to, Date: date})
		}
	}
	return base.With(d)
}
