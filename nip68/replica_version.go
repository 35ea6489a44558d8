package nip68

import (
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/journal"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// A version is what a replica has made of an event.
type version struct {
	ledger.Version
	id        string
	text      journal.Text
	encrypted bool
}

// read opens a verified version. If the content does not decrypt, the version still
// tells who was removed.
func (r *Replica) read(evt *nostr.Event) (version, *Document, error) {
	d := split(evt)
	d.Tags = ledger.WithoutTag(d.Tags)
	d.learnFrom(r.doc)
	_, err := d.unlockAsEditor(r.doc.editing)

	v := ledger.Read(r.vault, evt, r.vault.Hash(d.viewing.Public()), r.hashKeyTags(d))
	r.inferOtherProgram(&v, d)
	return version{Version: v, id: evt.ID, text: textOf(d), encrypted: d.encrypted}, d, err
}

func textOf(d *Document) journal.Text { return journal.Text{Content: d.Content, Tags: d.Tags} }

func (r *Replica) listings(d *Document) []ledger.Listing {
	listings := make([]ledger.Listing, 0, len(d.keyTags))
	for _, m := range d.members() {
		listings = append(listings, ledger.Listing{ID: r.vault.Hash(m.PubKey), Role: ledger.Role(m.Role)})
	}
	return listings
}

func (r *Replica) hashKeyTags(d *Document) vault.ID {
	return r.vault.HashLines(len(d.keyTags), func(i int) (string, string) { return d.keyTags[i].member(), d.keyTags[i].payload() })
}
