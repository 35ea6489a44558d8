package nip42_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func TestClientSeesThroughOnePrefix(t *testing.T) {
	for want, reasons := range map[string][]string{
		"sign A": {"ERROR: auth-required: x", "error:auth-required:", "blocked: auth-required: x", "Bad_Req: restricted: x"},
		"pass": {
			"error: see auth-required: x", "error: invalid: auth-required: x", "not your auth-required: x",
			"you are banned: auth-required: x", ": auth-required: x", "ERROR: auth-required", "error: not-auth-required: x",
		},
	} {
		for _, reason := range reasons {
			play(t, fmt.Sprintf(`
				recv ["AUTH","one"] => pass
				send ["REQ","s",{}]
				recv ["CLOSED","s",%q] => %s`, reason, want))
		}
	}
	assert.Empty(t, nip42.PrefixOf("ERROR: auth-required: x"))
}

func TestClientReadsAnySpellingOfAMessage(t *testing.T) {
	play(t, `
		recv [ "\u0041UTH" , "o\"ne" ] => pass
		send ["REQ","a\"\\",{}]
		recv ["CLOSED","a\"\\","auth-required: cut short => pass
		recv [	"CLOSE\u0044",	"\u0061\"\\", "auth\u002drequired: x"] => sign A`)
}

func TestClientRetriesNegentropy(t *testing.T) {
	playAll(t, map[string]string{
		"once": `
			send ["NEG-OPEN","n",{},"61"]
			send ["CLOSE","n"]
			recv ["CLOSED","n","auth-required: of a REQ"] => pass
			recv ["NEG-ERR","n","auth-required: no"] => sign A
			accept A => pass, resend n
			recv ["NEG-ERR","n","auth-required: no"] => pass`,
		"not after NEG-CLOSE": `
			send ["NEG-OPEN","n",{},"61"]
			recv ["NEG-ERR","n","auth-required: no"] => sign A
			send ["NEG-CLOSE","n"]
			accept A => pass`,
	})
}

func TestClientAndTheAuthHint(t *testing.T) {
	const hinted = `
		hints on
		send ["REQ","s",{}]
		recv ["EOSE","s",["finish",7,"auth"]] => sign A`
	playAll(t, map[string]string{
		"off at first": `
			send ["REQ","s",{}]
			recv ["EOSE","s",["auth"]] => pass
			hints on
			hints off
			recv ["EOSE","s",["auth"]] => pass`,
		"followed once": hinted + `
			accept A => pass, resend s
			wait 1h
			recv ["EOSE","s",["auth"]] => pass`,
		"other hints": `
			hints on
			send ["REQ","auth",{}]
			recv ["EOSE","auth",["more"]] => pass
			recv ["EOSE","auth","auth"] => pass
			recv ["EOSE","unknown",["auth"]] => pass`,
		"a second key only if it is named": hinted + `
			accept A => pass, resend s
			send ["REQ","t",{}]
			recv ["EOSE","t",["auth"]] => pass
			send ["REQ","u",{"#p":["$C"]}]
			recv ["EOSE","u",["auth"]] => sign C`,
		"without authentication, the subscription goes on": `
			hints on
			send ["REQ","s",{"kinds":[4],"#p":["$B"]}]
			recv ["EOSE","s",["auth"]] => sign B
			reject B => pass, deliver EOSE s
			wait 1m
			recv ["CLOSED","s","auth-required: no"] => sign B`,
		"not after CLOSE": hinted + `
			send ["CLOSE","s"]
			accept A => pass`,
	})
	play(t, `
		hints on
		send ["REQ","s",{}]
		recv ["EOSE","s",["auth"]] => pass`)
}

// expiry is a relay that serves "s", and then lets the session expire.
func expiry(challenge int) string {
	return fmt.Sprintf(`
		recv ["EOSE","s"] => pass
		recv ["AUTH","%d"] => pass
		recv ["CLOSED","s","auth-required: expired"]`, challenge)
}

func TestClientWhenASessionExpires(t *testing.T) {
	const renewed = ` => sign A
		accept A => pass, resend s`
	thrice := authenticatedAsA + expiry(1) + renewed + expiry(2) + renewed + expiry(3) + renewed
	playAll(t, map[string]string{
		"three times a minute": thrice + "\nwait 59s" + expiry(4) + " => pass",
		"and then again":       thrice + "\nwait 1m" + expiry(4) + renewed,
		"long after a busy minute": thrice + `
			recv ["EOSE","s"] => pass
			wait 1h
			recv ["CLOSED","s","auth-required: expired"]` + renewed,
		"only with an EOSE": authenticatedAsA + `
			wait 1h
			recv ["CLOSED","s","auth-required: no"] => pass`,
		"a subscription from before authentication": `
			send ["REQ","early",{}]
			recv ["EOSE","early"] => pass` + authenticatedAsA + `
			recv ["EOSE","s"] => pass
			wait 1h
			recv ["CLOSED","early","auth-required: expired"] => sign A
			accept A => pass, resend early
			recv ["CLOSED","s","auth-required: expired"] => resend s`,
	})
}

func TestClientAnswersTheSameChallengeAfterAMinute(t *testing.T) {
	const rejected = `
		send ["EVENT",$protectedB]
		recv ["OK","protected",false,"auth-required: no"]`
	const tooLate = `
		wait 11m
		reject B => pass, `
	playAll(t, map[string]string{
		"not sooner": rejected + ` => sign B
			reject B => pass, deliver OK protected
			wait 59s` + rejected + ` => pass
			wait 1s` + rejected + ` => sign B`,
		"approved too late": rejected + " => sign B" + tooLate + `sign B
			accept B => pass, resend protected`,
		"not for ever": rejected + " => sign B" + strings.Repeat(tooLate+"sign B", 2) + tooLate + "deliver OK protected",
	})
}

func TestClientStopWaiting(t *testing.T) {
	const waiting = `
		send ["REQ","s",{}]
		recv ["CLOSED","s","restricted: no"] => sign A
		authenticating? => true
		stop => resend s
		authenticating? => false`
	playAll(t, map[string]string{
		"resends once": waiting + `
			recv ["CLOSED","s","restricted: no"] => sign B
			stop => deliver CLOSED s
			stop`,
		"keeps the challenge": waiting + `
			send ["EVENT",$protectedB]
			recv ["OK","protected",false,"auth-required: no"] => sign B
			stop => resend protected
			recv ["OK","protected",false,"auth-required: no"] => pass`,
		"a late OK counts": waiting + `
			accept A => pass
			recv ["CLOSED","s","auth-required: no"] => resend s`,
	})
	play(t, `
		send ["REQ","s",{}]
		recv ["CLOSED","s","auth-required: and no challenge"]
		authenticating? => true
		authenticate
		stop => deliver CLOSED s
		authenticating? => false
		recv ["AUTH","late"] => pass, sign A, sign B, sign C`)
}

func TestClientWhenTheSignerUsesAnotherKey(t *testing.T) {
	for other, known := range map[kit.Key][]string{kit.OtherUser: nil, kit.Bob: {kit.Bob.Public}} {
		a := newApp(kit.Alice, kit.Bob)
		a.challenge("one")
		a.send(req)
		authEvent := other.Sign(a.Received(needAuth, kit.Now).Sign[0])
		a.Sent(nip42.AuthAnswer(*authEvent))
		a.receive(nip42.OK(authEvent.ID, nil))
		assert.Equal(t, nip42.Step{Resend: [][]byte{[]byte(req)}}, a.StopWaiting())
		assert.Equal(t, known, a.PubKeys())
	}
}

func TestClientForgetsAnsweredRequests(t *testing.T) {
	for request, answer := range map[string]string{
		`["COUNT","%d",{}]`:         `["COUNT","%d",{"count":1}]`,
		`["EVENT",{"id":"%d"}]`:     `["OK","%d",true,""]`,
		`["REQ","%d",{}]`:           `["CLOSED","%d",""]`,
		`["NEG-OPEN","%d",{},"61"]`: `["NEG-ERR","%d","closed: too slow"]`,
	} {
		a := newApp(kit.Alice)
		a.challenge("one")
		a.send(req)
		a.receive([]byte(`["COUNT","s",{"count":1}]`))
		for i := range 1024 {
			a.send(fmt.Sprintf(request, i))
			a.receive(fmt.Appendf(nil, answer, i))
		}
		a.receive(needAuth)
		a.assertDid(t, alice, 0, 0)
	}
}

func TestClientDoesNotDecodeWhatItPassesOn(t *testing.T) {
	a, text := rejectedApp(kit.Alice), strings.Repeat("a", 1e5)
	for _, format := range []string{`["EVENT","s",{"content":%q}]`, `["NEG-MSG","s",%q]`, `["NOTICE",%q]`, `["CLOSED","other",%q]`} {
		msg := fmt.Appendf(nil, format, text)
		// The one is Deliver, in a build that does not inline.
		assert.LessOrEqual(t, testing.AllocsPerRun(20, func() { a.Received(msg, kit.Now) }), 1.0, format)
	}
}
