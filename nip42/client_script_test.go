package nip42_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
)

var scriptKeys = map[string]kit.Key{"A": kit.Alice, "B": kit.Bob, "C": kit.Carol}

// A scene is a Client with the keys A, B and C, partway through a script.
type scene struct {
	*nip42.Client
	now   time.Time
	sent  map[string]bool
	auths map[string]string // the id of each key's last AUTH
	probe string
}

// play runs a script. Each line is an action, and after "=>" all that its Step
// must hold, where "pass" delivers the message that was just received.
//
// In a message, $A is a public key, and $authA the id of its last AUTH. $protectedB
// and $noteB are events by B, with the ids "protected" and "note". $probe is the id
// of the last REQ that the Client made up.
func play(t *testing.T, script string) {
	t.Helper()
	s := scene{newApp(kit.Alice, kit.Bob, kit.Carol).Client, kit.Now, map[string]bool{}, map[string]string{}, ""}
	for i, line := range strings.Split(strings.TrimSpace(script), "\n") {
		action, want, _ := strings.Cut(line, "=>")
		verb, argument, _ := strings.Cut(strings.TrimSpace(action), " ")
		require.Equal(t, strings.TrimSpace(want), s.act(t, verb, s.expand(argument)), "line %d: %s", i+1, line)
	}
}

func (s *scene) expand(text string) string {
	pairs := []string{
		"$probe", s.probe,
		"$protectedB", nostr.Event{ID: "protected", PubKey: kit.Bob.Public, Tags: nostr.Tags{{"-"}}}.String(),
		"$noteB", nostr.Event{ID: "note", PubKey: kit.Bob.Public}.String(),
	}
	for name, key := range scriptKeys {
		pairs = append(pairs, "$"+name, key.Public, "$auth"+name, s.auths[name])
	}
	return strings.NewReplacer(pairs...).Replace(text)
}

func (s *scene) act(t *testing.T, verb, argument string) (effects string) {
	var step nip42.Step
	switch verb {
	case "send":
		s.sent[argument] = true
		s.Sent([]byte(argument))
	case "recv":
		step = s.Received([]byte(argument), s.now)
	case "accept":
		return s.act(t, "recv", string(nip42.OK(s.auths[argument], nil)))
	case "reject":
		return s.act(t, "recv", string(nip42.OK(s.auths[argument], nip42.ErrTooOld)))
	case "decline":
		step = s.Decline(nostr.Event{PubKey: scriptKeys[argument].Public}, s.now)
	case "wait":
		s.now = s.now.Add(kit.Must(time.ParseDuration(argument)))
	case "authenticate":
		step = s.Authenticate(s.now)
	case "reauthenticate":
		step = s.Reauthenticate(s.now)
	case "trigger":
		step = s.DrawChallenge()
	case "reset":
		step = s.Reset()
	case "hints":
		s.AuthenticateOnHint(argument == "on")
	case "stop":
		step = s.StopWaiting()
	case "authenticating?":
		return fmt.Sprint(s.Authenticating())
	default:
		require.FailNow(t, "no such action", verb)
	}
	return s.follow(t, step, argument)
}

func (s *scene) follow(t *testing.T, step nip42.Step, received string) string {
	var effects []string
	for _, evt := range step.Sign {
		require.Equal(t, s.now, evt.CreatedAt.Time())
		for name, key := range scriptKeys {
			if key.Public == evt.PubKey {
				signed := key.Sign(evt)
				s.Sent(nip42.AuthAnswer(*signed))
				s.auths[name], effects = signed.ID, append(effects, "sign "+name)
			}
		}
	}
	for _, msg := range step.Resend {
		s.Sent(msg)
		if s.sent[string(msg)] {
			effects = append(effects, "resend "+subjectOf(msg))
		} else {
			effects = append(effects, s.followProbe(t, msg))
		}
	}
	for i, msg := range step.Deliver {
		if i == 0 && string(msg) == received {
			effects = slices.Insert(effects, 0, "pass")
		} else {
			effects = append(effects, "deliver "+wire.Split(msg).Label()+" "+subjectOf(msg))
		}
	}
	return strings.Join(effects, ", ")
}

// followProbe takes a message that the script did not send: a REQ that names nobody,
// or its CLOSE.
func (s *scene) followProbe(t *testing.T, msg []byte) (effect string) {
	if string(msg) == `["CLOSE","`+s.probe+`"]` {
		return "close probe"
	}
	s.probe = subjectOf(msg)
	kind := gjson.GetBytes(msg, "2.kinds.0").Raw
	require.JSONEq(t, fmt.Sprintf(`["REQ",%q,{"kinds":[%s],"authors":["%064d"]}]`, s.probe, kind, 0), string(msg))
	return "probe " + kind
}

// subjectOf returns the id of the request that msg makes or answers.
func subjectOf(msg []byte) string {
	m := wire.Split(msg)
	if evt, ok := m.Event(1); ok {
		return evt.ID
	}
	name, _ := m.Text(1)
	return name
}

// playAll runs each script on a connection that has had its challenge.
func playAll(t *testing.T, scripts map[string]string) {
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) { play(t, `recv ["AUTH","one"] => pass`+script) })
	}
}
