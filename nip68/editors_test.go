package nip68_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

var guests = []kit.Key{kit.Carol, kit.Dave, kit.OtherUser}

// A fact is one thing that a version says: "line 3", "tag 4" or "viewer <key>".
type facts map[string]bool

func viewerFact(pubkey string) string { return "viewer " + pubkey }

// A desk is one editor, who follows the manual's loop.
type desk struct {
	key     kit.Key
	doc     *nip68.Document
	base    *nostr.Event
	history []*nostr.Event

	revoked map[string]bool // whom this editor has revoked, or has seen revoked
	unsaved facts           // made true or false here since the last save that a relay accepted
}

// An office is two editors, a relay that keeps the newest version, and a slow network.
type office struct {
	desks    []*desk
	stored   *nostr.Event
	inFlight []*nostr.Event
	now      time.Time
	written  int

	says map[*nostr.Event]facts
	kept map[string][]string // every viewing key that any version, even a rejected one, gave each guest
}

func TestTwoEditors(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		first := firstVersion(t)
		o := &office{stored: first, now: kit.Now, says: map[*nostr.Event]facts{}, kept: map[string][]string{}}
		o.record(t, first)
		for _, key := range []kit.Key{kit.Alice, kit.Bob} {
			o.desks = append(o.desks, &desk{key, open(t, first, key), first, []*nostr.Event{first}, map[string]bool{}, facts{}})
		}
		actions := []func(*rapid.T, *desk){o.save, o.revoke, o.grant, o.write, o.save, o.tag, o.erase, o.rotate, o.deliver, o.glance, o.restart}
		for range rapid.IntRange(8, 30).Draw(t, "steps") {
			o.now = o.now.Add(time.Duration(pick(t, "seconds", 0, 1, 5)) * time.Second)
			pick(t, "action", actions...)(t, pick(t, "desk", o.desks...))
		}
		for _, d := range o.desks {
			o.saveFrom(t, d, o.stored, "taken")
		}
	})
}

func pick[T any](t *rapid.T, label string, options ...T) T {
	return options[rapid.IntRange(0, len(options)-1).Draw(t, label)]
}

func (o *office) newFact(d *desk, sort string) string {
	o.written++
	fact := fmt.Sprint(sort, " ", o.written)
	d.unsaved[fact] = true
	return fact
}

func (o *office) write(_ *rapid.T, d *desk) { d.doc.Content += "\n" + o.newFact(d, "line") }

func (o *office) tag(_ *rapid.T, d *desk) {
	d.doc.Tags = append(d.doc.Tags, nostr.Tag{"t", o.newFact(d, "tag")})
}

func (o *office) erase(_ *rapid.T, d *desk) {
	i := slices.IndexFunc(d.doc.Tags, func(tag nostr.Tag) bool { return tag[0] == "t" && o.says[d.base][tag[1]] })
	if i >= 0 {
		d.unsaved[d.doc.Tags[i][1]] = false
		d.doc.Tags = slices.Delete(d.doc.Tags, i, i+1)
	}
}

// Nobody invites a guest whom they know to be revoked, but the other editor may not know.
func (o *office) grant(t *rapid.T, d *desk) {
	if guest := pick(t, "guest", guests...); !d.revoked[guest.Public] && !slices.Contains(d.doc.MemberKeys(), guest.Public) {
		require.NoError(t, d.doc.Grant(viewer(guest)))
		d.unsaved[viewerFact(guest.Public)] = true
	}
}

func (o *office) revoke(t *rapid.T, d *desk) {
	guest := pick(t, "guest", guests...)
	if err := d.doc.Revoke(guest.Public); !errors.Is(err, nip68.ErrNotMember) {
		require.NoError(t, err)
		d.revoked[guest.Public], d.unsaved[viewerFact(guest.Public)] = true, false
	}
}

func (o *office) rotate(t *rapid.T, d *desk) { require.NoError(t, d.doc.RotateViewingKey()) }

// restart keeps what a program would store: the base and the history.
func (o *office) restart(t *rapid.T, d *desk) {
	d.doc, d.unsaved, d.revoked = open(t, d.base, d.key), facts{}, map[string]bool{}
}

func (o *office) deliver(t *rapid.T, _ *desk) {
	if len(o.inFlight) > 0 {
		o.receive(pick(t, "late", o.inFlight...))
	}
}

func (o *office) receive(evt *nostr.Event) (taken bool) {
	o.stored = nip68.Newest(o.desks[0].doc.Address(), o.stored, evt)
	return o.stored == evt
}

// glance is a fetch, or a subscription, that leads to no save yet.
func (o *office) glance(_ *rapid.T, d *desk) { d.history = append(d.history, o.stored) }

func (o *office) save(t *rapid.T, d *desk) {
	// A fetch that misses the other's save stands for one that was made before it.
	o.saveFrom(t, d, pick(t, "fetched", o.stored, nil), pick(t, "fate", "taken", "taken", "late", "rejected"))
}

func (o *office) saveFrom(t *rapid.T, d *desk, fetched *nostr.Event, fate string) {
	d.history = append(d.history, fetched)
	newest := nip68.Newest(d.doc.Address(), d.history...)
	require.NoError(t, d.doc.Rebase(d.base, newest, mergeLines))
	d.base = newest
	for _, pubkey := range d.doc.Readmitted(d.history...) {
		require.NoError(t, d.doc.Revoke(pubkey))
	}
	version := kit.Must(d.doc.Seal(o.now))

	require.Greater(t, version.CreatedAt, newest.CreatedAt)
	o.record(t, version)
	o.checkSecrecy(t, d, version)
	o.checkSurvival(t, d, version)

	if fate == "late" {
		o.inFlight = append(o.inFlight, version)
	} else if fate == "taken" && o.receive(version) {
		d.base, d.history, d.unsaved = version, append(d.history, version), facts{}
	}
}

func mergeLines(base, mine, theirs string) (string, error) {
	for line := range strings.SplitSeq(mine, "\n") {
		if !slices.Contains(strings.Split(base+"\n"+theirs, "\n"), line) {
			theirs += "\n" + line
		}
	}
	return theirs, nil
}

// record reads a version as its guests would, with go-nostr alone.
func (o *office) record(t *rapid.T, version *nostr.Event) {
	says, content := facts{}, readByTheDraft(t, version, kit.Alice, true).content
	for line := range strings.SplitSeq(content, "\n") {
		says[line] = true
	}
	for tag := range version.Tags.FindAll("t") {
		says[tag[1]] = true
	}
	for _, guest := range guests {
		if got := readByTheDraft(t, version, guest, true); got.role != 0 {
			require.Equal(t, reading{nip68.Viewer, got.key, content}, got)
			says[viewerFact(guest.Public)] = true
			if !slices.Contains(o.kept[guest.Public], got.key) {
				o.kept[guest.Public] = append(o.kept[guest.Public], got.key)
			}
		}
	}
	o.says[version] = says
}

// checkSecrecy: an editor who has made or seen a revocation writes nothing more for that guest.
func (o *office) checkSecrecy(t *rapid.T, d *desk, version *nostr.Event) {
	for _, guest := range guests {
		fact := viewerFact(guest.Public)
		for _, before := range d.history {
			for _, after := range d.history {
				if o.says[before][fact] && after != nil && !o.says[after][fact] && isOlder(before, after) {
					d.revoked[guest.Public] = true
				}
			}
		}
		if d.revoked[guest.Public] {
			require.NotContains(t, nip68.MemberKeys(version), guest.Public)
			requireShutOut(t, version, o.kept[guest.Public]...)
		}
	}
}

func isOlder(a, b *nostr.Event) bool {
	return a.CreatedAt < b.CreatedAt || a.CreatedAt == b.CreatedAt && a.ID > b.ID
}

// checkSurvival: a version is the newest that was fetched, with this editor's changes.
func (o *office) checkSurvival(t *rapid.T, d *desk, version *nostr.Event) {
	want := maps.Clone(o.says[d.base])
	maps.Copy(want, d.unsaved)
	for pubkey := range d.revoked {
		want[viewerFact(pubkey)] = false
	}
	maps.DeleteFunc(want, func(_ string, holds bool) bool { return !holds })
	require.Equal(t, want, o.says[version])
	// What the base agrees with is no longer a change, and the other editor may undo it.
	maps.DeleteFunc(d.unsaved, func(fact string, holds bool) bool { return o.says[d.base][fact] == holds })
}
