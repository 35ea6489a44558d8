package ledger

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/codec"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

const (
	maxDevices  = 64
	maxSessions = 16 // of each device, so that one's restarts push out no other
)

// Progress says whose edits a version includes. What no longer fits leaves a date
// behind: an edit that was sealed by then may be included. Zero is no date.
type Progress struct {
	Forgotten nostr.Timestamp
	Devices   []Device // the one that saved last comes last
}

// A Device is one replica, through all its restarts.
type Device struct {
	ID        vault.ID
	Forgotten nostr.Timestamp
	Sessions  []Session // the one that saved last comes last
}

// A Session lasts until the program ends. Edits are numbered across sessions, but an old
// state uses numbers again, so a number alone names no edit.
type Session struct {
	ID   vault.ID
	Edit uint64          // the last that is included
	Date nostr.Timestamp // of the version that added it
}

func (p *Progress) code(c *codec.Codec) {
	c.Date(&p.Forgotten)
	codec.List(c, &p.Devices, maxDevices, func(d *Device) {
		c.ID(&d.ID)
		c.Date(&d.Forgotten)
		codec.List(c, &d.Sessions, maxSessions, func(r *Session) {
			c.ID(&r.ID)
			c.Count(&r.Edit)
			c.Date(&r.Date)
		})
	})
}

// Of returns a device with no sessions if p does not list it.
func (p Progress) Of(id vault.ID) Device {
	for _, d := range p.Devices {
		if d.ID == id {
			return d
		}
	}
	return Device{ID: id, Forgotten: p.Forgotten}
}

// With returns a copy of p in which d has saved last.
func (p Progress) With(d Device) Progress {
	p.Devices = append(slices.DeleteFunc(slices.Clone(p.Devices), func(other Device) bool { return other.ID == d.ID }), d)
	if len(p.Devices) > maxDevices {
		p.Forgotten = max(p.Forgotten, p.Devices[0].keeping(0).Forgotten)
		p.Devices = p.Devices[1:]
	}
	return p
}

// With returns a copy of d in which r has saved last.
func (d Device) With(r Session) Device {
	d.Sessions = append(slices.DeleteFunc(slices.Clone(d.Sessions), func(other Session) bool { return other.ID == r.ID }), r)
	return d.keeping(maxSessions)
}

func (d Device) keeping(sessions int) Device {
	for len(d.Sessions) > sessions {
		d.Forgotten, d.Sessions = max(d.Forgotten, d.Sessions[0].Date), d.Sessions[1:]
	}
	return d
}

// OnOrBefore reports whether date is no later than a limit that may be absent.
func OnOrBefore(date, limit nostr.Timestamp) bool { return limit > 0 && date <= limit }
