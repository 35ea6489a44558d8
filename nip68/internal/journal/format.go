package journal

import (
	"github.com/nostracl/nostracl/nip68/internal/codec"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
)

// CodeDevice writes or reads the part of a state that is called Device.
func (j *Journal) CodeDevice(c *codec.Codec) {
	c.ID(&j.device)
	c.Count(&j.lastEdit)
	c.Count(&j.lastSealed)
}

// CodeEntries writes or reads the part that is called Journal. It comes after the
// device and InBase, and fails unless all fit together.
func (j *Journal) CodeEntries(c *codec.Codec) {
	c.Count(&j.lastDropped)
	c.Text(&j.before)
	c.Text(&j.after)
	size, last := int64(len(j.before)), j.lastDropped
	codec.List(c, &j.entries, maxEntries, func(e *entry) {
		e.code(c)
		c.Require(e.from < e.to && e.to >= last)
		last = e.to
		for _, s := range []splice{e.toBefore, e.toAfter} {
			kept := int64(s.head) + int64(s.tail)
			c.Require(kept <= size)
			size = kept + int64(len(s.middle))
		}
	})
	c.Require(size == int64(len(j.after)) && last == j.lastEdit && j.lastSealed <= last && j.InBase <= last)
}

func (e *entry) code(c *codec.Codec) {
	c.Count(&e.from)
	c.Count(&e.to)
	c.ID(&e.session)
	c.Date(&e.earliest)
	c.Date(&e.sealedAt)
	c.Tags(&e.removedTags)
	c.Tags(&e.addedTags)
	CodeGrants(c, &e.grants)
	for _, s := range []*splice{&e.toBefore, &e.toAfter} {
		c.Size(&s.head)
		c.Size(&s.tail)
		c.Text(&s.middle)
	}
}

// CodeGrants writes or reads a list of grants.
func CodeGrants(c *codec.Codec, grants *[]Grant) {
	codec.List(c, grants, codec.AnyLength, func(g *Grant) {
		c.Text(&g.PubKey)
		c.Text(&g.Relay)
		codec.Number(c, &g.Role, uint64(ledger.Editor))
		c.Count(&g.Readmissions)
	})
}
