package nip68_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

var seeds = flag.Uint64("seeds", 12, "how many histories TestReplicasKeepTheirPromises tries")

// The seed fixes every choice. Keys and nonces stay random, and with them the winner
// of two versions with one date, so a failure prints its steps.
func TestReplicasKeepTheirPromises(t *testing.T) {
	for seed := range *seeds {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			w := newWorld(t, seed)
			for range 120 {
				w.step(oneOf(w, w.devices))
			}
			w.settle()
			if seed%3 == 1 {
				w.longStretchOffline()
				w.settle()
			}
			w.checkOutcome()
			w.checkSecrecy()
		})
	}
}

var invitees = []kit.Key{kit.Carol, kit.NewKey("erin"), kit.NewKey("frank"), kit.NewKey("grace")}

// A world has Alice on two devices and Bob on one, Dave with only Open and Seal,
// guests who come and go, and two relays.
type world struct {
	*testing.T
	*rand.Rand
	dropsTag bool // Dave's program does, so an edit may be lost, but none made twice

	devices   []*simDevice
	relays    [2][]*nostr.Event // what each has kept in turn
	published []*publication
	clock     int
	serial    int
	invited   map[string]bool
}

type simDevice struct {
	name string
	user kit.Key
	*nip68.Replica
	newest *nostr.Event // received
	memory
	backups []backup
}

type backup struct {
	state  []byte
	newest *nostr.Event
	memory
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{T: t, Rand: rand.New(rand.NewPCG(seed, 0)), dropsTag: seed%6 == 5, invited: map[string]bool{}}
	doc := newDocument(t, editor(kit.Alice), editor(kit.Bob), editor(kit.Dave), viewer(invitees[0]), viewer(invitees[1]))
	var first *nostr.Event
	if seed%4 < 2 {
		first = seal(t, doc)
	} else {
		first = next(t, kit.Must(nip68.NewReplica(doc, nil, nil)), 0)
	}
	w.invited[invitees[0].Public], w.invited[invitees[1].Public] = true, true
	w.publish(&publication{Event: first, knew: knowledge{}}, 0, 1)
	for i, user := range []kit.Key{kit.Alice, kit.Alice, kit.Bob} {
		d := &simDevice{name: string(rune('a' + i)), user: user, Replica: replicaOf(t, first, user), newest: first}
		d.knows = knowledge{}
		w.devices = append(w.devices, d)
	}
	return w
}

func oneOf[T any](w *world, choices []T) T { return choices[w.IntN(len(choices))] }

func (w *world) newLine(author string) string {
	w.serial++
	return author + strconv.Itoa(w.serial)
}

func (w *world) step(d *simDevice) {
	w.clock += w.IntN(2)
	oneOf(w, []func(*simDevice){
		w.edit, w.edit, w.edit, w.erase, w.changeMembers, w.changeMembers,
		w.fetch, w.fetch, w.fetch, w.save, w.save, w.save, w.save, w.restart, w.editPlainly,
		oneOf(w, []func(*simDevice){w.rotate, w.saveUnderAWrongClock, w.shortStretchOffline}),
	})(d)
}

func (w *world) edit(d *simDevice) { w.add(d, w.newLine(d.name)) }

func (w *world) add(d *simDevice, line string) {
	doc := d.Document()
	w.Logf("%s adds %.6s", d.name, line)
	doc.Content += "\n" + line
	doc.Tags = append(doc.Tags, nostr.Tag{"t", line})
	d.written = append(d.written, line)
}

func (w *world) erase(d *simDevice) {
	if len(d.written) > 0 {
		w.takeOut(d, oneOf(w, d.written))
	}
}

func (w *world) takeOut(d *simDevice, line string) {
	doc := d.Document()
	w.Logf("%s erases %.6s", d.name, line)
	doc.Content = strings.Join(without(linesOf(doc.Content), line), "\n")
	doc.Tags = slices.DeleteFunc(doc.Tags, func(tag nostr.Tag) bool { return tag[1] == line })
	d.written, d.erased = without(d.written, line), append(d.erased, line)
}

func without(list []string, item string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(other string) bool { return other == item })
}

func roleIn(doc *nip68.Document, key kit.Key) nip68.Role {
	for _, m := range kit.Must(doc.Members()) {
		if m.PubKey == key.Public {
			return m.Role
		}
	}
	return 0
}

func (w *world) changeMembers(d *simDevice) {
	guest, doc := oneOf(w, invitees), d.Document()
	switch role, rarely := roleIn(doc, guest), w.IntN(6) == 0; {
	case role == 0 && w.dropsTag && w.invited[guest.Public]:
		// Such a program's stale save passes for a removal, which the model does not count.
	case role == 0:
		w.invite(d, viewer(guest))
	case role == nip68.Viewer && rarely && !w.dropsTag:
		w.invite(d, editor(guest))
	case role == nip68.Viewer:
		w.Logf("%s revokes %.4s", d.name, guest.Public)
		require.NoError(w, doc.Revoke(guest.Public))
		d.remove(removal{w.newLine(d.name), guest.Public, true})
	case w.IntN(3) == 0:
		w.Logf("%s delists %.4s", d.name, guest.Public)
		require.NoError(w, doc.Delist(guest.Public))
		d.remove(removal{w.newLine(d.name), guest.Public, false})
	}
	w.store(d)
}

// rotate takes the key of the newest version for leaked, and may change members in the same edit.
func (w *world) rotate(d *simDevice) {
	doc := d.Document()
	if !slices.ContainsFunc(kit.Must(doc.Members()), func(m nip68.Member) bool { return m.Role == nip68.Viewer }) {
		return
	}
	w.Log(d.name, "rotates")
	require.NoError(w, doc.RotateViewingKey())
	for _, guest := range invitees {
		if read := readByTheDraft(w, d.newest, guest, true); read.role == nip68.Viewer {
			d.leaked = append(d.leaked, read.key)
			break
		}
	}
	if w.IntN(2) == 0 {
		w.changeMembers(d)
	}
}

func (w *world) invite(d *simDevice, m nip68.Member) {
	w.Logf("%s makes %.4s %s", d.name, m.PubKey, m.Role)
	require.NoError(w, d.Document().Grant(m))
	w.invited[m.PubKey] = true
	d.invite(m)
}

// fromRelay returns what a relay has, or had a while ago.
func (w *world) fromRelay() *nostr.Event {
	kept := oneOf(w, w.relays[:])
	if w.IntN(3) == 0 {
		return oneOf(w, kept)
	}
	return kept[len(kept)-1]
}

func (w *world) fetch(d *simDevice) {
	versions := []*nostr.Event{w.fromRelay()}
	for w.IntN(3) == 0 {
		versions = append(versions, oneOf(w, w.published).Event) // live, from some relay
	}
	w.receive(d, versions...)
}

func (w *world) receive(d *simDevice, versions ...*nostr.Event) {
	var received []*publication
	for _, evt := range versions {
		w.Logf("%s receives %.4s", d.name, evt.ID)
		received = append(received, w.find(evt))
	}
	d.receive(received)
	forged := *versions[0]
	forged.CreatedAt += 1000
	err := d.Receive(append(versions, &forged, nil)...)
	if w.trustAgain(d, err) {
		require.NoError(w, d.Receive())
	}

	d.newest = nip68.Newest(d.Document().Address(), append(versions, d.newest)...)
	has := linesOf(d.Document().Content)
	for _, line := range w.find(d.newest).lines {
		if line[0] == 'p' {
			require.Contains(w, has, line, "the other program's edit")
		}
	}
	if !w.dropsTag {
		require.Subset(w, has, d.written, "its own edits")
	}
}

// trustAgain applies the remedy for ErrNeedsFork, which must come exactly when it is due.
func (w *world) trustAgain(d *simDevice, err error) bool {
	due := d.knows.revokedEditors()
	require.Equal(w, len(due) > 0, errors.Is(err, nip68.ErrNeedsFork), "%v", err)
	if len(due) == 0 {
		require.NoError(w, err)
	}
	for _, pubkey := range due {
		w.invite(d, nip68.Member{PubKey: pubkey, Role: nip68.Editor})
	}
	return len(due) > 0
}

func (w *world) next(d *simDevice) *publication {
	p := w.nextAt(d, second(w.clock+w.IntN(4))) // clocks differ
	if p != nil {
		latest := max(second(w.clock).Unix(), int64(d.newest.CreatedAt))
		require.Less(w, int64(p.CreatedAt), latest+900, "a relay would reject that date")
	}
	return p
}

func (w *world) nextAt(d *simDevice, now time.Time) *publication {
	evt, err := d.Next(now)
	if w.trustAgain(d, err) {
		evt, err = d.Next(now)
		require.NoError(w, err)
	}
	if evt == nil {
		return nil
	}
	for _, guest := range invitees {
		if roleIn(d.Document(), guest) == nip68.Editor {
			d.knows.trust(guest.Public)
		}
	}
	d.unsealed = nil
	requireShutOut(w, evt, d.leaked...)
	w.store(d)
	w.Logf("%s seals %.4s at %d: %.6s", d.name, evt.ID, int64(evt.CreatedAt)-kit.Now.Unix(), linesOf(d.Document().Content))
	inherited := slices.DeleteFunc(slices.Clone(w.find(d.newest).removals), func(r removal) bool { return slices.Contains(d.removals, r) })
	return &publication{Event: evt, knew: maps.Clone(d.knows), byReplica: true, removals: append(inherited, d.removals...)}
}

func (w *world) save(d *simDevice) {
	if w.IntN(2) == 0 {
		w.fetch(d)
	}
	p := w.next(d)
	if p == nil {
		return
	}
	if relays := oneOf(w, [][]int{{}, {0}, {1}, {0, 1}, {0, 1}}); len(relays) > 0 {
		w.publish(p, relays...)
		if gotOK := w.IntN(4) > 0; gotOK {
			w.receive(d, p.Event)
		}
	}
}

func (w *world) store(d *simDevice) {
	d.backups = append(d.backups, backup{state(w, d.Replica), d.newest, d.clone()})
}

func (w *world) restart(d *simDevice) {
	w.store(d)
	back := 0
	// Without the tag, nothing shows that a backup's unsaved edits were saved after all.
	if w.IntN(3) == 0 && !w.dropsTag {
		back = w.IntN(len(d.backups))
	}
	w.resume(d, back)
}

func (w *world) resume(d *simDevice, back int) {
	w.Log(d.name, "resumes from", back, "states ago")
	b := d.backups[len(d.backups)-1-back]
	// An abandoned run may have published that it erased a line.
	erased := slices.Concat(d.erased, d.perhapsErased)
	d.Replica, d.newest, d.memory = resume(w, b.state, d.user), b.newest, b.clone()
	d.perhapsErased = erased
	d.written = slices.DeleteFunc(d.written, func(line string) bool { return slices.Contains(erased, line) })
}

func (w *world) editPlainly(*simDevice) {
	parent := w.find(w.fromRelay())
	doc, knew := open(w, parent.Event, kit.Dave), maps.Clone(parent.knew)
	doc.Content += "\n" + w.newLine("p")
	switch guest := oneOf(w, invitees); {
	case w.dropsTag:
		require.NoError(w, dropTag(doc))
		knew = knowledge{}
	case w.IntN(3) == 0 && roleIn(doc, guest) == nip68.Viewer:
		w.Logf("p revokes %.4s", guest.Public)
		require.NoError(w, doc.Revoke(guest.Public))
		knew.remove(guest.Public, true)
	case w.IntN(4) == 0:
		require.NoError(w, doc.Grant(viewer(kit.NewKey(w.newLine("passer-by")))))
	}
	evt := kit.Must(doc.Seal(second(w.clock + w.IntN(4))))
	w.Logf("p seals %.4s at %d, from %.4s", evt.ID, int64(evt.CreatedAt)-kit.Now.Unix(), parent.ID)
	w.publish(&publication{Event: evt, knew: knew, removals: parent.removals}, w.IntN(2))
}

func (w *world) publish(p *publication, relays ...int) {
	p.lines = linesOf(open(w, p.Event, kit.Alice).Content)
	require.Len(w, slices.Compact(slices.Sorted(slices.Values(p.lines))), len(p.lines), "an edit was made twice: %v", p.lines)
	w.published = append(w.published, p)
	for _, i := range relays {
		kept := w.relays[i]
		if n := len(kept) - 1; n < 0 || p.CreatedAt > kept[n].CreatedAt || p.CreatedAt == kept[n].CreatedAt && p.ID < kept[n].ID {
			w.relays[i] = append(kept, p.Event)
		}
	}
}

func (w *world) find(evt *nostr.Event) *publication {
	return w.published[slices.IndexFunc(w.published, func(p *publication) bool { return p.ID == evt.ID })]
}

// settle has all devices save at the same moment, which is the worst case: each
// round has one winner. Trusting someone again is an edit, and earns more rounds.
func (w *world) settle() {
	for rounds := len(w.devices) + 2; rounds > 0; rounds-- {
		var saves []*publication
		for _, d := range w.devices {
			invitations := len(d.invitations)
			w.receive(d, w.relays[0][len(w.relays[0])-1], w.relays[1][len(w.relays[1])-1])
			if p := w.next(d); p != nil {
				saves = append(saves, p)
			}
			rounds += len(d.invitations) - invitations
		}
		if len(saves) == 0 {
			return
		}
		for _, p := range saves {
			w.publish(p, 0, 1)
		}
	}
	require.Fail(w, fmt.Sprint(len(w.devices), " replicas did not stop saving"))
}
