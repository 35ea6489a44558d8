package ledger

import (
	"strconv"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

var (
	editors   = kit.Must(vault.New([32]byte{1}, "address"))
	someone   = vault.ID{1}
	otherUser = vault.ID{2}
)

func tagged(t *testing.T, l Ledger, date nostr.Timestamp) *nostr.Event {
	tag, ok := l.Tag(editors)
	require.True(t, ok)
	return &nostr.Event{CreatedAt: date, Tags: nostr.Tags{tag}}
}

func TestRead(t *testing.T) {
	key, keyTags, other := vault.ID{1}, vault.ID{2}, vault.ID{3}
	for name, c := range map[string]struct {
		keyInTag, key, keyTags vault.ID
		altered, safe          bool
		rotations              uint64
	}{
		"as it was sealed":       {key, key, keyTags, false, true, 0},
		"with other wraps":       {key, key, other, true, true, 0},
		"with another key":       {key, other, other, true, false, 1},
		"with its first viewers": {vault.ID{}, key, other, true, false, 0},
	} {
		v := Read(editors, tagged(t, Ledger{ViewingKey: c.keyInTag, KeyTags: keyTags}, 9), c.key, c.keyTags)
		want := Ledger{ViewingKey: c.key, KeyTags: keyTags, Rotations: c.rotations, Members: Members{}}
		assert.Equal(t, Version{Ledger: want, Date: 9, Tagged: true, Altered: c.altered, KeyIsSafe: c.safe}, v, name)
	}
	untagged := Read(editors, &nostr.Event{CreatedAt: 9}, key, keyTags)
	assert.Equal(t, Version{Ledger: Ledger{ViewingKey: key, Origin: Origin{Earliest: 9, Date: 9}, Members: Members{}}, Date: 9, Altered: true}, untagged)
}

func TestATagPastItsLimitIsNotRead(t *testing.T) {
	evt := tagged(t, Ledger{}, 9)
	evt.Tags[0][2] += strings.Repeat("\n", maxTagLen) // base64 would skip these
	assert.False(t, Read(editors, evt, vault.ID{}, vault.ID{}).Tagged)
}

func TestWhatIsForgottenLeavesADate(t *testing.T) {
	var p Progress
	for i := range byte(maxDevices + 1) {
		d := Device{ID: vault.ID{i}}
		for j := range byte(maxSessions + 1) {
			d = d.With(Session{ID: vault.ID{j}, Edit: 1, Date: 100*nostr.Timestamp(i) + 1 + nostr.Timestamp(j)})
		}
		p = p.With(d)
	}
	assert.Equal(t, Device{Forgotten: maxSessions + 1}, p.Of(vault.ID{0}))
	assert.Equal(t, nostr.Timestamp(101), p.Of(vault.ID{1}).Forgotten)
	assert.Len(t, p.Of(vault.ID{1}).Sessions, maxSessions)
	assert.False(t, OnOrBefore(0, 0), "zero is no date")
}

func TestJoiningIsTheSameInAnyOrder(t *testing.T) {
	for name, c := range map[string]struct{ a, b, want Member }{
		"a removal beats a grant": {Member{0, listed, 5}, Member{0, revoked, 0}, Member{0, revoked, 5}},
		"a return beats that":     {Member{1, listed, 7}, Member{0, delisted | hadEditingKey, 5}, Member{1, hadEditingKey, 7}},
		"the earlier date stays":  {Member{0, wasViewer, 7}, Member{0, invitedByReplica, 5}, Member{0, wasViewer | invitedByReplica, 5}},
	} {
		assert.Equal(t, c.want, c.a.join(c.b), name)
		assert.Equal(t, c.want, c.b.join(c.a), name)
	}
}

func TestIsAheadOf(t *testing.T) {
	for name, c := range map[string]struct {
		known, inVersion Member
		want             bool
	}{
		"a grant":                       {Member{0, wasViewer, 5}, Member{}, false},
		"a removal":                     {Member{0, revoked, 5}, Member{}, true},
		"the same removal":              {Member{0, revoked, 5}, Member{0, revoked, 5}, false},
		"a return":                      {Member{1, 0, 7}, Member{0, revoked, 5}, true},
		"the same return":               {Member{1, 0, 7}, Member{1, listed, 7}, false},
		"a removal before that return":  {Member{0, revoked, 5}, Member{1, 0, 7}, false},
		"another program's readmitting": {Member{0, revoked, 5}, Member{0, revoked | listed, 5}, true},
	} {
		k := Knowledge{Members: Members{someone: c.known}}
		assert.Equal(t, c.want, k.IsAheadOf(Ledger{Members: Members{someone: c.inVersion}}), name)
	}
}

// untaggedOn is a version that lists only another user, and may have missed what came after earliest.
func untaggedOn(earliest, date nostr.Timestamp) Version {
	members := Members{otherUser: {0, listed | listedAsEditor | hadEditingKey, 1}}
	return Version{Ledger: Ledger{Origin: Origin{Earliest: earliest, Date: date}, Members: members}, Date: date, Altered: true}
}

func TestWhoIsAssumedToBeRemovedByAProgramWithoutTheTag(t *testing.T) {
	const madeEditor = hadEditingKey | promotedByReplica
	for name, c := range map[string]struct {
		known Member
		want  flags
	}{
		"a viewer":                        {Member{0, wasViewer, 4}, revoked},
		"one that another program added":  {Member{0, wasViewer, 7}, revoked},
		"one invited before its start":    {Member{0, wasViewer | invitedByReplica, 5}, revoked},
		"one invited after its start":     {Member{0, wasViewer | invitedByReplica, 7}, 0},
		"one listed only after it":        {Member{0, wasViewer, 9}, 0},
		"one never listed":                {Member{1, 0, 0}, 0},
		"one who is out already":          {Member{0, revoked, 4}, 0},
		"an editor from the start":        {Member{0, madeEditor, 4}, delisted},
		"one promoted by such a program":  {Member{0, hadEditingKey | wasViewer, 4}, delisted},
		"one whose promotion it may miss": {Member{0, madeEditor | wasViewer, 4}, revoked},
	} {
		k := Knowledge{Members: Members{someone: c.known}}
		learned := k.Learn(untaggedOn(5, 9), Version{}, false)
		assert.Equal(t, c.known.flags|c.want, k.Members[someone].flags, name)
		assert.Equal(t, c.want != 0, learned.AccessChanged, name)
	}
}

func TestAReturnOutlivesTheTag(t *testing.T) {
	for name, c := range map[string]struct {
		known Member
		want  uint64
	}{
		"before the tag was dropped": {Member{1, 0, 5}, 1},
		"after that":                 {Member{1, 0, 7}, 0},
		"not yet sealed":             {Member{1, 0, 0}, 0},
	} {
		k, v := Knowledge{Members: Members{otherUser: c.known}}, untaggedOn(5, 9)
		assert.Equal(t, c.want, k.Learn(v, Version{}, false).Version.Members[otherUser].Readmissions, name)
		assert.Equal(t, untaggedOn(5, 9), v, "the argument is unchanged")
	}

	k, base := Knowledge{Members: Members{}}, untaggedOn(5, 9)
	learned := k.Learn(Version{Ledger: Ledger{Members: Members{otherUser: {1, listed, 3}, someone: {1, listed | invitedByReplica, 3}}}}, base, false)
	assert.Equal(t, uint64(1), learned.Base.Members[otherUser].Readmissions, "in the base too")
	assert.Equal(t, untaggedOn(5, 9), base, "the argument is unchanged")

	base = Version{Ledger: Ledger{Origin: Origin{Earliest: 5}, Members: Members{}}}
	k = Knowledge{Members: Members{}}
	learned = k.Learn(Version{Ledger: Ledger{Members: Members{someone: {1, listed, 3}}}}, base, false)
	assert.True(t, k.IsAheadOf(learned.Base.Ledger), "but not in one that lacks them")
}

func TestOnlyTheSameUnmarkedKeyTagSharesADate(t *testing.T) {
	for name, c := range map[string]struct {
		mine, theirs vault.ID
		want         nostr.Timestamp
	}{"the same": {someone, someone, 2}, "another": {someone, otherUser, 9}, "none": {vault.ID{}, vault.ID{}, 9}} {
		v, base := untaggedOn(9, 9), untaggedOn(2, 2)
		v.Origin.UnmarkedKeyTag, base.Origin.UnmarkedKeyTag = c.theirs, c.mine
		learned := (&Knowledge{Members: Members{}}).Learn(v, base, false)
		assert.Equal(t, c.want, learned.Version.UntrackedUntil(someone), name)
	}
}

func TestFullKnowledgeTakesInRemovalsButNobodyNew(t *testing.T) {
	k := Knowledge{Members: Members{someone: {}}}
	for i := range MaxMembers {
		k.Members[editors.Hash(strconv.Itoa(i))] = Member{}
	}
	k.Learn(Version{Ledger: Ledger{Members: Members{someone: {0, revoked, 1}, otherUser: {0, listed, 1}}}}, Version{}, false)
	assert.True(t, k.Members[someone].IsOut())
	assert.Len(t, k.Members, MaxMembers+1)
}
