package nip68

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

const (
	maxDevices = 64
	maxRuns    = 16 // of each device, so that one's restarts push out no other
)

// progress says whose edits a version includes. What no longer fits leaves a date
// behind: an edit that was sealed by then may be included. Zero is no date.
type progress struct {
	forgotten nostr.Timestamp
	devices   []device // the one that saved last comes last
}

type device struct {
	id        shortID
	forgotten nostr.Timestamp
	runs      []run // likewise
}

// A run lasts from NewReplica or ResumeReplica until the program ends. Edits are
// numbered across runs, but an old state uses numbers again, so a number alone
// names no edit.
type run struct {
	id   shortID
	edit uint64          // the last that is included
	date nostr.Timestamp // of the version that added it
}

func (c *codec) progress(p *progress) {
	c.date(&p.forgotten)
	codeList(c, &p.devices, maxDevices, func(d *device) {
		c.id(&d.id)
		c.date(&d.forgotten)
		codeList(c, &d.runs, maxRuns, func(r *run) {
			c.id(&r.id)
			c.count(&r.edit)
			c.date(&r.date)
		})
	})
}

// of returns a device with no runs if p does not list it.
func (p progress) of(id shortID) device {
	for _, d := range p.devices {
		if d.id == id {
			return d
		}
	}
	return device{id: id, forgotten: p.forgotten}
}

// with returns a copy of p in which d has saved last.
func (p progress) with(d device) progress {
	p.devices = append(slices.DeleteFunc(slices.Clone(p.devices), func(other device) bool { return other.id == d.id }), d)
	if len(p.devices) > maxDevices {
		p.forgotten = max(p.forgotten, p.devices[0].keeping(0).forgotten)
		p.devices = p.devices[1:]
	}
	return p
}

// with returns a copy of d in which r has saved last.
func (d device) with(r run) device {
	d.runs = append(slices.DeleteFunc(slices.Clone(d.runs), func(other run) bool { return other.id == r.id }), r)
	return d.keeping(maxRuns)
}

func (d device) keeping(runs int) device {
	for len(d.runs) > runs {
		d.forgotten, d.runs = max(d.forgotten, d.runs[0].date), d.runs[1:]
	}
	return d
}

// isBy reports whether date is no later than a limit that may be absent.
func isBy(date, limit nostr.Timestamp) bool { return limit > 0 && date <= limit }
