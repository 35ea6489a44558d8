package nip41

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/wire"
)

// ErrOtherMessage is returned by [Parse] for a message that this draft does not
// define, such as a NIP-42 challenge or AUTH event.
var ErrOtherMessage = errors.New("nip41: not a NIP-41 message")

// A Message is a [Request], [Accept], [Decline], [RetryEvent] or [EOSE].
type Message interface {
	// Encode returns the message as JSON, whatever its strings hold.
	Encode() []byte
	isMessage()
}

// A Reason says why a relay asks a client to authenticate.
type Reason string

// The draft's reasons. Any other is written and read as ReasonOther.
const (
	ReasonRestricted Reason = "restricted" // the relay is for members or payers
	ReasonPublish    Reason = "publish"    // it must know who sends an event
	ReasonPrivate    Reason = "private"    // the events asked for are private
	ReasonOther      Reason = "other"
)

func (r Reason) known() bool {
	return r == ReasonRestricted || r == ReasonPublish || r == ReasonPrivate || r == ReasonOther
}

// A Request is the message in which a relay asks a client to authenticate:
//
//	["AUTH", "<reason>: <text>", {"subscription_id": "…"}]
//
// The relay then answers the message that caused the Request: an EVENT with a
// [RetryEvent], or a REQ with an [EOSE].
type Request struct {
	Reason         Reason
	Text           string
	SubscriptionID string // of the REQ that caused it, if one did
}

// An Accept is the message with which a client authenticates, whether or not the
// relay asked it to: ["AUTH", <signed event>]. The relay answers with OK.
type Accept struct{ Event nostr.Event }

// A Decline is the message with which a client declines to authenticate: ["AUTH",
// null]. The relay does not answer it.
type Decline struct{}

// A RetryEvent answers the EVENT that caused a [Request]: ["OK", <id>, false, "auth:
// <text>"]. The client should send the event again after it has authenticated.
type RetryEvent struct{ EventID, Text string }

// An EOSE answers the REQ that caused a [Request]. The client should send the REQ
// again after it has authenticated. The message is NIP-01's ordinary EOSE, so a
// client recognizes it only by the Request's SubscriptionID.
type EOSE struct{ SubscriptionID string }

func (Request) isMessage()    {}
func (Accept) isMessage()     {}
func (Decline) isMessage()    {}
func (RetryEvent) isMessage() {}
func (EOSE) isMessage()       {}

// Encode implements [Message].
func (r Request) Encode() []byte {
	if !r.Reason.known() {
		r.Reason = ReasonOther
	}
	data := []byte("{}")
	if r.SubscriptionID != "" {
		data = fmt.Appendf(nil, `{"subscription_id":%s}`, wire.Quote(r.SubscriptionID))
	}
	return wire.Build("AUTH", wire.Quote(string(r.Reason)+": "+r.Text), data)
}

// Encode implements [Message].
func (a Accept) Encode() []byte { return wire.Build("AUTH", []byte(a.Event.String())) }

// Encode implements [Message].
func (Decline) Encode() []byte { return wire.Build("AUTH", []byte("null")) }

// Encode implements [Message].
func (r RetryEvent) Encode() []byte { return wire.OK(r.EventID, false, "auth: "+r.Text) }

// Encode implements [Message].
func (e EOSE) Encode() []byte { return wire.Build("EOSE", wire.Quote(e.SubscriptionID)) }

// Parse parses a message from a client or a relay. Call it before go-nostr's parser,
// which mistakes a [Request] or a [Decline] for a NIP-42 challenge. If Parse returns
// [ErrOtherMessage], pass the message on to your usual parser. Parse does not verify
// the event in an [Accept].
func Parse(msg []byte) (Message, error) {
	m := wire.Split(msg)
	if m == nil {
		return nil, errors.New("nip41: the message is not a JSON array")
	}
	text, hasText := m.Text(1)
	switch label := m.Label(); {
	case label == "AUTH" && m.IsNull(1):
		return Decline{}, nil
	case label == "AUTH" && m.IsObject(1):
		return parseAccept(m)
	case label == "AUTH" && hasText && m.IsObject(2):
		return parseRequest(text, m[2])
	case label == "EOSE" && hasText:
		return EOSE{SubscriptionID: text}, nil
	case label == "OK" && hasText && m.IsFalse(2):
		reason, _ := m.Text(3)
		if rest, ok := strings.CutPrefix(reason, "auth:"); ok {
			return RetryEvent{EventID: text, Text: strings.TrimPrefix(rest, " ")}, nil
		}
	}
	return nil, ErrOtherMessage
}

func parseAccept(m wire.Message) (Message, error) {
	evt, ok := m.Event(1)
	switch {
	case !ok:
		return nil, errors.New("nip41: the AUTH message's event is malformed")
	case evt.Kind != Kind:
		return nil, ErrOtherMessage
	}
	return Accept{Event: evt}, nil
}

func parseRequest(text string, data []byte) (Message, error) {
	var fields struct {
		SubscriptionID string `json:"subscription_id"`
	}
	if json.Unmarshal(data, &fields) != nil {
		return nil, errors.New("nip41: the request's subscription_id is not a string")
	}
	request := Request{Reason: ReasonOther, Text: text, SubscriptionID: fields.SubscriptionID}
	if prefix, rest, found := strings.Cut(text, ":"); found && Reason(prefix).known() {
		request.Reason, request.Text = Reason(prefix), strings.TrimPrefix(rest, " ")
	}
	return request, nil
}
