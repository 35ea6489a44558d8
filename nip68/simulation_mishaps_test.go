package nip68_test

import (
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"
)

// saveUnderAWrongClock is days fast or slow. Relays seldom take a date in the future.
func (w *world) saveUnderAWrongClock(d *simDevice) {
	days := oneOf(w, []int{3, 3, -3})
	w.Log(d.name, "has a clock that is off by", days, "days")
	if p := w.nextAt(d, second(w.clock+days*24*60*60)); p != nil && (days < 0 || w.IntN(8) == 0) {
		w.publish(p, w.IntN(2))
	}
}

func (w *world) shortStretchOffline(d *simDevice) {
	for range 4 {
		w.edit(d)
		w.pauseOffline(d)
	}
}

// pauseOffline stores the state, and may try to save or start the program again.
func (w *world) pauseOffline(d *simDevice) {
	w.store(d)
	switch w.IntN(6) {
	case 0, 1:
		w.next(d)
	case 2:
		w.resume(d, 0)
	}
}

// longStretchOffline overfills one device's journal, after a save that may have lost a
// race or gone unnoticed, while the others go on. A full journal cannot replay a
// save from long before, so relays and backups start afresh.
func (w *world) longStretchOffline() {
	newest := w.devices[0].newest
	w.relays = [2][]*nostr.Event{{newest}, {newest}}
	for _, d := range w.devices {
		d.backups = nil
		w.store(d)
	}
	offline := w.IntN(len(w.devices))
	d, others := w.devices[offline], slices.Delete(slices.Clone(w.devices), offline, offline+1)
	w.edit(d)
	w.save(d)
	w.restart(d)

	for i := range 45 {
		long := w.newLine(d.name) + strings.Repeat("-", 1500)
		w.add(d, long)
		w.pauseOffline(d)
		w.takeOut(d, long)
		w.edit(d)
		if i%4 == 0 {
			w.step(oneOf(w, others))
		}
		if w.IntN(30) == 0 { // a save gets through, but not the answer
			w.publish(w.next(d), w.IntN(2))
		}
	}
}
