package story

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

// A rawConn is for the messages that relayconn does not have: COUNT, and NIP-41's.
type rawConn struct {
	ctx    context.Context
	socket *nostr.Connection
}

func (c rawConn) send(msg []byte) { check(c.socket.WriteMessage(c.ctx, msg)) }

func (c rawConn) receive() []byte {
	var msg bytes.Buffer
	check(c.socket.ReadMessage(c.ctx, &msg))
	return msg.Bytes()
}

// receiveInto decodes the elements of the next message.
func (c rawConn) receiveInto(elements ...any) { check(json.Unmarshal(c.receive(), &elements)) }

// submit sends a message that carries an event, and tells what its OK says.
func (c rawConn) submit(msg []byte) string {
	c.send(msg)
	for {
		var ok nostr.OKEnvelope
		switch reply := c.receive(); {
		case !bytes.HasPrefix(reply, []byte(`["OK"`)) || ok.FromJSON(string(reply)) != nil:
		case ok.OK:
			return accepted
		default:
			return "rejected, " + ok.Reason
		}
	}
}

func eventMessage(evt *nostr.Event) []byte { return fmt.Appendf(nil, `["EVENT",%s]`, evt) }

// count logs p in by hand, and tells how many events the relay counts.
func (s *Stage) count(p person, filter nostr.Filter) string {
	conn := rawConn{s.ctx, s.dial(s.url)}
	var challenge string
	conn.receiveInto(nil, &challenge)
	if outcome := conn.submit(nip42.AuthAnswer(*p.signed(nip42.NewEvent(s.url, challenge, time.Now())))); outcome != accepted {
		return outcome
	}
	conn.send(fmt.Appendf(nil, `["COUNT","all",%s]`, filter))
	var result struct{ Count int }
	conn.receiveInto(nil, nil, &result)
	return fmt.Sprint("counts ", result.Count)
}
