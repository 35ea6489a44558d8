package relaytest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func testKindsOfEvents(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	p, watcher := r.Connect(), r.Connect()
	watcher.Req(`{"kinds":[1,20001]}`)
	a, b := nostr.Tag{"d", "a"}, nostr.Tag{"d", "b"}
	p.MustPublish(public, public, ByAlice(20001, 0, "ephemeral"),
		ByAlice(0, 1, "old profile", a), ByAlice(0, 2, "profile", b),
		ByAlice(30000, 3, "old a", a), ByAlice(30000, 4, "b", b), ByAlice(30000, 5, "a", a))
	assert.Equal(t, nip42.PrefixDuplicate, p.Publish(ByAlice(0, 1, "older profile")))
	assert.Equal(t, []string{"public", "ephemeral"}, watcher.Live())
	assert.Equal(t, []string{"a", "b", "profile", "public", "EOSE"}, p.Req(`{}`))
	assert.Equal(t, []string{"a", "profile", "EOSE"}, p.Req(`{"limit":1},{"kinds":[0]},{"#d":["a"]}`))

	ties := []*nostr.Event{ByAlice(3, 0, "x"), ByAlice(3, 0, "y")}
	slices.SortFunc(ties, func(a, b *nostr.Event) int { return strings.Compare(b.ID, a.ID) })
	r.Connect().MustPublish(ties...)
	assert.Equal(t, []string{ties[1].Content, "EOSE"}, r.Connect().Req(`{"kinds":[3]}`), "the lower id wins")
}

func testAPageHoldsAtMost500Events(t *testing.T, start Starter) {
	p := start(t, relay.Config{}).Connect()
	for i := range 501 {
		p.MustPublish(ByAlice(1, 0, strconv.Itoa(i)))
	}
	for filters, want := range map[string]int{`{}`: 500, `{"limit":499}`: 499, `{"limit":501}`: 500} {
		assert.Len(t, p.Req(filters), want+1, filters)
	}
	assert.Equal(t, []string{`{"count":501}`}, p.Count(`{}`))
}

func testAnyTextIsKeptAndFound(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	p, watcher := r.Connect(), r.Connect()
	watcher.Req(`{"limit":0}`)
	long := strings.Join(kit.Hashes("does not compress", 500), "")
	for i, text := range []string{"", "\x00", "a\x00b", `'); DROP TABLE events; --`, `"\%_$1{}`, "é\u2028😀<", "\ufffd", long, long + "a"} {
		p.MustPublish(ByAlice(30000, int64(i), text, nostr.Tag{"d", text}, nostr.Tag{"t" + text, "x", text}, nostr.Tag{}, nostr.Tag{text}))
		assert.Equal(t, []string{text}, watcher.Live())
		for _, filter := range []string{`{"#d":[` + kit.Quote(text) + `]}`, `{` + kit.Quote("#t"+text) + `:["x"]}`} {
			assert.Equal(t, []string{text, "EOSE"}, p.Req(filter))
			assert.Equal(t, []string{`{"count":1}`}, p.Count(filter))
		}
		assert.Equal(t, []string{`{"count":0}`}, p.Count(fmt.Sprintf(`{"ids":[%s]},{"authors":[%[1]s]}`, kit.Quote(text))))
		p.Send(`["CLOSE","sub"]`)
	}
}
