package journal

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/ledger"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// IncludedIn returns the last edit that version has, or may have. base is the one
// that the device builds on.
func (j *Journal) IncludedIn(version, base ledger.Ledger) uint64 {
	last := max(j.lastListedIn(version), j.lastAssumedByDate(version), j.lastDroppedAssumedIn(version, base))
	// No version can have an edit that never left this process.
	return min(last, j.lastSealedOrStored)
}

// lastListedIn returns the last edit that the version's tag lists. A copy of the state may
// have gone on in one of our sessions, so only edits that this journal has seen count.
func (j *Journal) lastListedIn(version ledger.Ledger) (last uint64) {
	lastOfSession := map[vault.ID]uint64{}
	for _, e := range j.entries {
		lastOfSession[e.session] = e.to
	}
	for _, session := range version.Progress.Of(j.device).Sessions {
		lastSeen := max(lastOfSession[session.ID], j.lastDropped)
		lastListed := min(session.Edit, lastSeen)
		last = max(last, lastListed)
	}
	return last
}

// lastAssumedByDate returns the last edit that the version may have without listing it,
// because its tag has forgotten a session or a device, or was once dropped.
func (j *Journal) lastAssumedByDate(version ledger.Ledger) (last uint64) {
	device, untracked := version.Progress.Of(j.device), version.UntrackedUntil(j.device)
	for _, e := range j.entries {
		// An earlier session may have gone on to seal what its state holds as unsealed.
		byForgottenSession := e.session != j.session && len(device.Sessions) > 0 && ledger.OnOrBefore(e.earliest, device.Forgotten)
		sealedWhileUntracked := e.to <= j.lastSealed && ledger.OnOrBefore(e.sealedAt, untracked)
		if byForgottenSession || sealedWhileUntracked {
			last = e.to
		}
	}
	return last
}

// lastDroppedAssumedIn is lastAssumedByDate for the edits that the journal has dropped.
// Their dates are gone, so it goes by how the version compares with the base.
func (j *Journal) lastDroppedAssumedIn(version, base ledger.Ledger) uint64 {
	dropped, untracked := min(j.lastDropped, j.lastSealed), version.UntrackedUntil(j.device)
	switch {
	case untracked > base.UntrackedUntil(j.device):
		return dropped
	case untracked > 0:
		return min(dropped, j.InBase)
	}
	return 0
}

// NextProgress returns the progress of a version of that date, which follows base
// and has all edits so far.
func (j *Journal) NextProgress(base ledger.Progress, date nostr.Timestamp) ledger.Progress {
	if j.InBase == j.lastEdit {
		return base
	}
	d := base.Of(j.device)
	if j.InBase < j.lastDropped {
		d.Forgotten = date // which sessions made those edits is no longer known
	}
	for _, e := range j.entries {
		isListed := func(session ledger.Session) bool { return session.ID == e.session && session.Edit >= e.to }
		if e.to > j.InBase && !slices.ContainsFunc(d.Sessions, isListed) {
			d = d.With(ledger.Session{ID: e.session, Edit: e.to, Date: date})
		}
	}
	return base.With(d)
}
