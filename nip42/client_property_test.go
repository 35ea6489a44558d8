package nip42_test

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

// A ledger follows one request from outside the Client.
type ledger struct {
	name, message, rejection string // rejection is a format, for the reason

	held    bool // the relay's last answer has led to neither a resend nor a delivery
	resends int
	served  int // EOSEs
}

// An ordeal is a Client at a relay that may say anything.
type ordeal struct {
	*nip42.Client
	now        time.Time
	ledgers    []*ledger
	unanswered []nostr.Event
	signedAt   map[[2]string]time.Time // by key and challenge
	signatures map[string]int          // by key
}

func newOrdeal() *ordeal {
	protected := nostr.Event{ID: "event", PubKey: kit.Bob.Public, Tags: nostr.Tags{{"-"}}}
	o := &ordeal{
		Client: newApp(kit.Alice, kit.Bob).Client, now: kit.Now,
		signedAt: map[[2]string]time.Time{}, signatures: map[string]int{},
		ledgers: []*ledger{
			{name: "feed", message: `["REQ","feed",{}]`, rejection: `["CLOSED","feed",%q]`},
			{name: "inbox", message: `["REQ","inbox",{"kinds":[1059],"#p":["` + kit.Bob.Public + `"]}]`, rejection: `["CLOSED","inbox",%q]`},
			{name: "count", message: `["COUNT","count",{}]`, rejection: `["CLOSED","count",%q]`},
			{name: "sync", message: `["NEG-OPEN","sync",{},"61"]`, rejection: `["NEG-ERR","sync",%q]`},
			{name: "event", message: `["EVENT",` + protected.String() + `]`, rejection: `["OK","event",false,%q]`},
		},
	}
	for _, l := range o.ledgers {
		o.Sent([]byte(l.message))
	}
	return o
}

func (o *ordeal) follow(t *rapid.T, step nip42.Step) {
	for _, evt := range step.Sign {
		answer := [2]string{evt.PubKey, evt.Tags.Find("challenge")[1]}
		require.GreaterOrEqual(t, o.now.Sub(o.signedAt[answer]), time.Minute, "one answer to a challenge in a minute")
		o.signedAt[answer] = o.now
		o.signatures[evt.PubKey]++
		evt.ID = evt.GetID()
		o.Sent(nip42.AuthAnswer(evt))
		o.unanswered = append(o.unanswered, evt)
	}
	for _, l := range o.ledgers {
		for _, msg := range step.Resend {
			if string(msg) == l.message {
				require.True(t, l.held, "a resend needs an answer that was held")
				l.held = false
				l.resends++
				o.Sent(msg)
			}
		}
		for _, msg := range step.Deliver {
			l.held = l.held && subjectOf(msg) != l.name
		}
	}
}

func (o *ordeal) receive(t *rapid.T, msg []byte) { o.follow(t, o.Received(msg, o.now)) }

func (o *ordeal) reject(t *rapid.T) {
	l := rapid.SampledFrom(o.ledgers).Draw(t, "request")
	reason := rapid.SampledFrom([]string{"auth-required: x", "ERROR: auth-required: x", "restricted: x", "blocked: x"}).Draw(t, "reason")
	l.held = true
	o.receive(t, fmt.Appendf(nil, l.rejection, reason))
}

func (o *ordeal) serve(t *rapid.T) {
	l := rapid.SampledFrom(o.ledgers[:2]).Draw(t, "subscription")
	l.served++
	wasHeld := l.held // then this EOSE does not settle that answer
	l.held = true
	o.receive(t, fmt.Appendf(nil, `["EOSE",%q,[%q]]`, l.name, rapid.SampledFrom([]string{"auth", "finish"}).Draw(t, "hint")))
	l.held = l.held || wasHeld
}

func (o *ordeal) answerAuth(t *rapid.T) {
	if len(o.unanswered) == 0 {
		t.Skip()
	}
	evt := o.unanswered[0]
	o.unanswered = o.unanswered[1:]
	switch rapid.IntRange(0, 5).Draw(t, "answer") {
	case 3:
		o.receive(t, nip42.OK(evt.ID, nip42.ErrTooOld))
	case 4: // in silence
	case 5:
		o.follow(t, o.Decline(evt, o.now))
	default:
		o.receive(t, nip42.OK(evt.ID, nil))
	}
}

func (o *ordeal) stopWaiting(t *rapid.T) {
	step := o.StopWaiting()
	require.Empty(t, step.Sign)
	o.follow(t, step)
	require.False(t, o.Authenticating())
	for _, l := range o.ledgers {
		require.False(t, l.held, "%s was neither resent nor delivered", l.name)
	}
}

func (o *ordeal) checkBounds(t *rapid.T) {
	sends := 0
	for _, l := range o.ledgers {
		renewals := min(l.served, 3*(1+int(o.now.Sub(kit.Now)/time.Minute)))
		followedHints := min(l.served, 1)
		// One retry and one blind resend, again for each renewal, and one for each accepted key.
		require.LessOrEqual(t, l.resends, 2*(1+renewals)+len(o.PubKeys())+followedHints, l.name)
		sends += 1 + l.resends + followedHints
	}
	// A key has three tries to authenticate, for each time that a request was sent.
	for _, count := range o.signatures {
		require.LessOrEqual(t, count, 3*sends)
	}
}

func TestClientSettlesEveryRequestWhateverTheRelaySends(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		o, challenges := newOrdeal(), 0
		o.AuthenticateOnHint(rapid.Bool().Draw(t, "follows hints"))
		if rapid.Bool().Draw(t, "authenticates at once") {
			o.follow(t, o.Authenticate(o.now))
		}
		actions := map[string]func(*rapid.T){
			"": o.checkBounds, "reject": o.reject, "serve": o.serve, "answer an AUTH": o.answerAuth, "stop waiting": o.stopWaiting,
			"challenge": func(t *rapid.T) {
				challenges += rapid.IntRange(0, 1).Draw(t, "new")
				o.receive(t, nip42.AuthChallenge(strconv.Itoa(challenges)))
			},
			"count": func(t *rapid.T) { o.receive(t, []byte(`["COUNT","count",{"count":1}]`)) },
			"wait": func(t *rapid.T) {
				o.now = o.now.Add(rapid.SampledFrom([]time.Duration{time.Second, time.Minute}).Draw(t, "time"))
			},
		}
		for range 4 {
			t.Repeat(actions)
		}
		o.stopWaiting(t)
		require.Empty(t, o.Reset().Deliver)
	})
}

// A random relay seldom keeps a request alive for long. This one sticks to a plan
// for making the Client go on, with a new challenge each time, and must run out.
func TestClientOutlastsARelayThatTriesToLoop(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		serves := rapid.Bool().Draw(t, "sends an EOSE before each rejection")
		reasons := rapid.SliceOfN(rapid.SampledFrom([]string{"auth-required: x", "restricted: x"}), 1, 2).Draw(t, "reasons")
		answers := rapid.SliceOfN(rapid.SampledFrom([]string{"accept", "ignore", "reject"}), 1, 2).Draw(t, "answers to AUTH")

		o := newOrdeal()
		feed, rejections, auths := o.ledgers[0], 0, 0
		for ; auths < len(o.unanswered) || rejections <= feed.resends; o.checkBounds(t) {
			o.receive(t, nip42.AuthChallenge(strconv.Itoa(rejections+auths)))
			if auths == len(o.unanswered) {
				if serves {
					feed.served++
					o.receive(t, []byte(`["EOSE","feed"]`))
				}
				feed.held = true
				o.receive(t, fmt.Appendf(nil, feed.rejection, reasons[rejections%len(reasons)]))
				rejections++
				continue
			}
			switch id := o.unanswered[auths].ID; answers[auths%len(answers)] {
			case "accept":
				o.receive(t, nip42.OK(id, nil))
			case "reject":
				o.receive(t, nip42.OK(id, nip42.ErrTooOld))
			case "ignore":
				o.stopWaiting(t)
			}
			auths++
		}
		require.False(t, feed.held, "the last rejection is delivered")
	})
}
