package nip68

import (
	"encoding/base64"
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
)

const (
	ledgerTagName = "nip68-replica"
	ledgerVersion = "1"
	maxLedgerLen  = 1 << 20 // in base64; the fullest ledger takes 0.7 MiB
)

var errLedgerFull = fmt.Errorf("%w: it has had more than %d members, or a counter is used up; only a fork starts afresh", ErrTooLarge, maxRoster)

// A ledger is what a version says of itself to other replicas, in one tag.
type ledger struct {
	progress  progress
	origin    origin
	roster    roster
	rotations uint64 // how often the viewing key was replaced on purpose

	// These show what another program has changed while it carried the tag along.
	viewing, wraps shortID
}

func (c *codec) ledger(l *ledger, rosterLimit uint64) {
	c.id(&l.viewing)
	c.id(&l.wraps)
	c.count(&l.rotations)
	c.id(&l.origin.witness)
	c.date(&l.origin.earliest)
	c.date(&l.origin.latest)
	c.progress(&l.progress)
	c.roster(&l.roster, rosterLimit)
}

func isLedgerTag(name string) bool { return name == ledgerTagName }

func withoutLedger(tags nostr.Tags) nostr.Tags { return events.WithoutTags(tags, isLedgerTag) }

func (v vault) writeLedger(l ledger) (nostr.Tag, error) {
	plaintext, ok := encode(func(c *codec) { c.ledger(&l, maxRoster) })
	if !ok {
		return nil, errLedgerFull
	}
	return nostr.Tag{ledgerTagName, ledgerVersion, base64.StdEncoding.EncodeToString(v.lock(plaintext, []byte(ledgerTagName)))}, nil
}

// readLedger reads the first tag that is in this format. If that one is damaged,
// or is from the document that this one was forked from, there is no ledger.
func (v vault) readLedger(evt *nostr.Event) (ledger, bool) {
	tag := evt.Tags.FindWithValue(ledgerTagName, ledgerVersion)
	if len(tag) < 3 || len(tag[2]) > maxLedgerLen {
		return ledger{}, false
	}
	locked, err := base64.StdEncoding.DecodeString(tag[2])
	if err != nil {
		return ledger{}, false
	}
	var l ledger
	plaintext, ok := v.unlock(locked, []byte(ledgerTagName))
	if !ok || !decode(plaintext, func(c *codec) { c.ledger(&l, maxRoster) }) {
		return ledger{}, false
	}
	l.capDates(max(evt.CreatedAt, 0))
	return l, true
}

// capDates keeps a false date from passing for true in every later version.
func (l *ledger) capDates(limit nostr.Timestamp) {
	dates := []*nostr.Timestamp{&l.origin.earliest, &l.origin.latest, &l.progress.forgotten}
	for i := range l.progress.devices {
		d := &l.progress.devices[i]
		dates = append(dates, &d.forgotten)
		for j := range d.runs {
			dates = append(dates, &d.runs[j].date)
		}
	}
	for _, date := range dates {
		*date = min(*date, limit)
	}
}
