package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func TestAccess(t *testing.T) { relaytest.Run(t, startOnPostgres) }

var (
	alice, bob, carol = kit.Alice.Public, kit.Bob.Public, kit.Carol.Public

	anyKey  = rapid.SampledFrom([]kit.Key{kit.Alice, kit.Bob, kit.Carol})
	anyKind = rapid.SampledFrom([]int{1, 1, 1, 0, 4, 5, 5, 1059, 1234, 20001, 30000, 30078})
	anyDate = rapid.SampledFrom([]int64{1, 2, 2, 3, 4, 5, -1, 1 << 62})
	anyTag  = rapid.SampledFrom(nostr.Tags{
		{"p", bob}, {"p", carol}, {"rp", bob}, {"rp", carol}, prp(bob), prp(carol), {"p", bob, "", "Ag" + strings.Repeat("A", 174)},
		{"d", ""}, {"d", "\x00"}, {"d", "a"}, {"t", "a"}, {"t", "ab"}, {"ta", "b"}, {"t"}, {}, nil,
	})
)

func drawFilter(t *rapid.T, ids []string) string {
	list := func(values ...string) string {
		return "[" + strings.Join(rapid.SliceOfN(rapid.SampledFrom(values), 0, 3).Draw(t, "list"), ",") + "]"
	}
	key, number := kit.Quote, strconv.FormatInt
	var fields []string
	for _, name := range rapid.SliceOfN(rapid.SampledFrom(strings.Fields("limit limit ids authors kinds since until #p #rp #d #t search")), 0, 2).Draw(t, "fields") {
		var value string
		switch name {
		case "limit":
			value = number(rapid.Int64Range(0, 4).Draw(t, name), 10)
		case "since", "until":
			value = number(anyDate.Draw(t, name), 10)
		case "ids":
			value = list(ids...)
		case "kinds":
			value = list("1", "0", "4", "30000", "30078", "-1", "4294967297")
		case "authors", "#p", "#rp":
			value = list(key(alice), key(bob), key(carol), key(strings.ToUpper(bob)), key(bob[:8]))
		case "#d", "#t":
			value = list(`""`, `"a"`, `"ab"`, `"\u0000"`)
		case "search":
			value = `"x"`
		}
		fields = append(fields, fmt.Sprintf("%q:%s", name, value))
	}
	return "{" + strings.Join(fields, ",") + "}"
}

// exchange returns every message up to the answer to a COUNT that follows msg.
func exchange(p *relaytest.Peer, msg string) (answers []string) {
	p.Send("%s", msg)
	p.Send(`["COUNT","end",{"ids":[]}]`)
	for {
		m := p.Receive()
		if m.Text(1) == "end" {
			return answers
		}
		answers = append(answers, string(kit.Must(json.Marshal(m))))
	}
}

func TestBothStoresAnswerAlike(t *testing.T) {
	url := db.newSchema(t)
	kit.Check(t, func(rt *rapid.T) {
		// A subtest would end the relays too, but would hide its failure from rapid.
		defer execute(t, url, `DELETE FROM events`)
		var peers [2]*relaytest.Peer
		for i, cfg := range []relay.Config{{}, {Open: opener(url)}} {
			cfg.Addr, cfg.Now = "127.0.0.1:0", func() time.Time { return kit.Now }
			r := kit.Must(relay.Start(cfg))
			defer r.Close()
			peers[i] = relaytest.Connect(t, r.URL())
			defer peers[i].Socket.Close(websocket.StatusNormalClosure, "")
		}
		both := func(format string, args ...any) {
			msg := fmt.Sprintf(format, args...)
			require.Equal(rt, exchange(peers[0], msg), exchange(peers[1], msg), msg)
		}

		ids, targets := []string{`"a"`}, nostr.Tags{{"e", "a"}, {"a"}}
		var published []*nostr.Event
		for step := range 24 {
			switch action := rapid.IntRange(0, 9).Draw(rt, "action"); {
			case step < 10 || action < 3:
				draft := nostr.Event{
					Kind: anyKind.Draw(rt, "kind"), CreatedAt: nostr.Timestamp(anyDate.Draw(rt, "date")),
					Tags: rapid.SliceOfN(anyTag, 0, 3).Draw(rt, "tags"), Content: rapid.StringN(0, 3, -1).Draw(rt, "content"),
				}
				if draft.Kind == nostr.KindDeletion {
					draft.Tags = append(draft.Tags, rapid.SliceOfN(rapid.SampledFrom(targets), 1, 6).Draw(rt, "targets")...)
				}
				evt := anyKey.Draw(rt, "author").Sign(draft)
				ids, published = append(ids, kit.Quote(evt.ID)), append(published, evt)
				targets = append(targets, nostr.Tag{"e", evt.ID}, nostr.Tag{"a", fmt.Sprintf("%d:%s:%s", evt.Kind, evt.PubKey, evt.Tags.GetD())})
				both(`["EVENT",%s]`, evt)
				if evt.Kind == nostr.KindDeletion {
					both(`["EVENT",%s]`, rapid.SampledFrom(published).Draw(rt, "again"))
				}
			case action < 4:
				key := anyKey.Draw(rt, "login")
				peers[0].Authenticate(key)
				peers[1].Authenticate(key)
				both(`["CLOSE","other"]`)
			default:
				filters := drawFilter(rt, ids)
				if rapid.Bool().Draw(rt, "second filter") {
					filters += "," + drawFilter(rt, ids)
				}
				both(`["REQ","sub",%s]`, filters)
				both(`["COUNT","count",%s]`, filters)
			}
		}
	})
}

func TestLeakcheckFindsNothing(t *testing.T) {
	r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0", Open: opener(db.newSchema(t))}))
	defer r.Close()
	cmd := exec.Command("go", "run", "-C", "../..", "./examples/leakcheck", "-wait", "1m", r.URL())
	cmd.Env = append(os.Environ(), "NOSTR_SECRET_KEY=")
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.Regexp(t, `Passed: [1-9]\d+\. Leaks: 0\. Failed: 0\.`, string(output))
	require.NotRegexp(t, `not supported.*deletion`, string(output))
}
