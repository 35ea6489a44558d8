package nip41_test

import (
	"encoding/json"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip42"
)

var (
	signedAuthEvent = authEvent(0, nostr.Tag{"nonce", "1"})

	messages = map[string]nip41.Message{
		`["AUTH","private: a: \"b\"",{"subscription_id":"\"}]"}]`: nip41.Request{Reason: nip41.ReasonPrivate, Text: `a: "b"`, SubscriptionID: `"}]`},
		`["AUTH","restricted: pay",{}]`:                           nip41.Request{Reason: nip41.ReasonRestricted, Text: "pay"},
		`["AUTH","publish: ",{}]`:                                 nip41.Request{Reason: nip41.ReasonPublish},
		`["AUTH","other: x",{}]`:                                  nip41.Request{Reason: nip41.ReasonOther, Text: "x"},
		`["AUTH",` + signedAuthEvent.String() + `]`:               nip41.Accept{Event: *signedAuthEvent},
		`["AUTH",null]`:                                           nip41.Decline{},
		`["OK","\"",false,"auth: who?"]`:                          nip41.RetryEvent{EventID: `"`, Text: "who?"},
		`["EOSE","\n"]`:                                           nip41.EOSE{SubscriptionID: "\n"},
	}
	otherMessages = []string{
		string(nip42.AuthChallenge("private: a challenge")), string(nip42.OK("id", nip42.ErrAuthRequired)),
		string(nip42.AuthAnswer(nip42.NewEvent(relayURL, "c", kit.Now))),
		`["OK","id",true,"auth: fine"]`, `["AUTH"]`, `["AUTH",7]`, `["NOTICE",null]`, `[]`,
		// Each differs from one of the draft's in a label or a type.
		`["EVENT",` + signedAuthEvent.String() + `]`, `["REQ","private: x",{}]`, `["AUTH",7,{}]`, `["EOSE"]`, `["EOSE",7]`,
		`["OK",7,false,"auth: who?"]`, `["CLOSED","id",false,"auth: who?"]`,
	}
	malformedMessages = []string{``, `{}`, `["AUTH",`, `["AUTH",{"kind":"22241"}]`, `["AUTH","other: x",{"subscription_id":7}]`}
)

func TestMessages(t *testing.T) {
	for encoded, msg := range messages {
		assert.JSONEq(t, encoded, string(msg.Encode()))
		assert.Equal(t, msg, kit.Must(nip41.Parse([]byte(encoded))))
	}
	for _, encoded := range otherMessages {
		_, err := nip41.Parse([]byte(encoded))
		require.ErrorIs(t, err, nip41.ErrOtherMessage, encoded)
	}
	for _, encoded := range malformedMessages {
		_, err := nip41.Parse([]byte(encoded))
		require.ErrorContains(t, err, "nip41: ", encoded)
		require.NotErrorIs(t, err, nip41.ErrOtherMessage, encoded)
	}
}

func TestUnknownReasonsAndFields(t *testing.T) {
	assert.JSONEq(t, `["AUTH","other: x",{}]`, string(nip41.Request{Text: "x"}.Encode()))
	assert.Equal(t, nip41.Request{Reason: nip41.ReasonOther, Text: "new: x"}, kit.Must(nip41.Parse([]byte(` [ "AUTH" , "new: x" , {"more":1} ] `))))
	assert.Equal(t, nip41.Request{Reason: nip41.ReasonOther, Text: "private"}, kit.Must(nip41.Parse([]byte(`["AUTH","private",{}]`))), "no colon")
	assert.Equal(t, nip41.Accept{Event: *signedAuthEvent}, kit.Must(nip41.Parse([]byte(`["AUTH",{"seen":[1],`+signedAuthEvent.String()[1:]+`]`))))
}

func FuzzParse(f *testing.F) {
	for encoded := range messages {
		f.Add([]byte(encoded))
	}
	for _, encoded := range append(otherMessages, malformedMessages...) {
		f.Add([]byte(encoded))
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		msg, err := nip41.Parse(encoded)
		if err != nil {
			require.Nil(t, msg)
			require.Less(t, len(err.Error()), 100)
			return
		}
		require.True(t, json.Valid(encoded))
		again := kit.Must(nip41.Parse(msg.Encode()))
		require.IsType(t, msg, again)
		require.Equal(t, msg.Encode(), again.Encode())
	})
}
