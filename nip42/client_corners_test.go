package nip42_test

import "testing"

// The empty text is an id like any other, and what is no text is not that id.
func TestClientMistakesNoMalformedMessageForOneWithAnEmptyID(t *testing.T) {
	playAll(t, map[string]string{
		"a rejection": `
			send ["REQ","",{}]
			recv ["CLOSED",5,"auth-required: no"] => pass`,
		"a request": `
			send ["REQ",5,{}]
			send ["NEG-OPEN",5,{},"61"]
			send ["EVENT",5]
			recv ["CLOSED","","auth-required: no"] => pass
			recv ["NEG-ERR","","auth-required: no"] => pass
			recv ["OK","",false,"auth-required: no"] => pass`,
		"a CLOSE": `
			send ["REQ","",{}]
			send ["CLOSE",5]
			recv ["CLOSED","","auth-required: no"] => sign A`,
		"a NEG-CLOSE": `
			send ["NEG-OPEN","",{},"61"]
			send ["NEG-CLOSE",5]
			send ["NEG-MSG","","61"]
			recv ["NEG-ERR","","auth-required: no"] => sign A`,
		"a challenge": `
			recv ["AUTH",""] => pass
			recv ["AUTH","cut short" => pass
			authenticate => sign A, sign B, sign C`,
	})
}

func TestClientFollowsAHintOnlyWhereItCanHelp(t *testing.T) {
	playAll(t, map[string]string{
		"not without one": `
			hints on
			send ["REQ","s",{}]
			recv ["EOSE","s"] => pass`,
		"not for a COUNT": `
			hints on
			send ["COUNT","s",{}]
			recv ["EOSE","s",["auth"]] => pass`,
		"not in place of a rejection": `
			send ["REQ","s",{}]
			recv ["CLOSED","s","auth-required: no"] => sign A
			recv ["EOSE","s"] => pass
			accept A => pass, resend s`,
		"for a session that may have expired": authenticatedAsA + `
			hints on
			wait 1h
			send ["REQ","t",{}]
			recv ["EOSE","t",["auth"]] => sign A`,
	})
}

func TestClientWithASubscriptionFromBeforeItAuthenticated(t *testing.T) {
	const anHourLater = `
		send ["REQ","early",{}]
		recv ["EOSE","early"] => pass` + authenticatedAsA + `
		wait 1h`
	playAll(t, map[string]string{
		"restricted: is no expiry": anHourLater + `
			recv ["CLOSED","early","restricted: no"] => resend early`,
		"a key that is set aside has not just authenticated": anHourLater + `
			decline C
			recv ["CLOSED","early","auth-required: expired"] => sign A`,
	})
}

func TestClientRevealsNoSecondKeyWhileANamedOneIsOnItsWay(t *testing.T) {
	play(t, `
		recv ["AUTH","one"] => pass
		send ["EVENT",$protectedB]
		recv ["OK","protected",false,"auth-required: no"] => sign B
		send ["REQ","s",{"authors":["$A","$B"]}]
		recv ["CLOSED","s","auth-required: no"]
		accept B => pass, resend protected, resend s`)
}

func TestAuthenticateAfterAnAuthThatDidNotSucceed(t *testing.T) {
	playAll(t, map[string]string{
		"an unanswered one is repeated only for a new challenge": `
			authenticate => sign A, sign B, sign C
			stop
			wait 1h
			recv ["AUTH","one"] => pass
			recv ["AUTH","two"] => pass, sign A, sign B, sign C`,
		"a rejected one is repeated after a minute": `
			authenticate => sign A, sign B, sign C
			reject A => pass
			wait 1m
			recv ["AUTH","one"] => pass, sign A`,
		"a key whose renewal was declined is of use again": authenticatedAsA + `
			wait 1h
			decline A
			authenticate => sign B, sign C
			send ["REQ","t",{"kinds":[4],"#p":["$A"]}]
			recv ["CLOSED","t","auth-required: expired"] => sign A`,
	})
}

func TestClientRenewsTheRetryOfASubscriptionWhoseEOSEIsHeld(t *testing.T) {
	play(t, `recv ["AUTH","one"] => pass`+authenticatedAsA+`
		hints on
		wait 1h
		recv ["EOSE","s",["auth"]] => sign A
		recv ["CLOSED","s","auth-required: expired"]
		accept A => pass, resend s`)
}

func TestARequestWithNoFilterIsNobodysInbox(t *testing.T) {
	play(t, `
		recv ["AUTH","one"] => pass
		send ["REQ","s"]
		recv ["CLOSED","s","auth-required: no"] => sign A`)
}

func TestClientCountsOnlyAWellFormedAuthMessageAsAuthentication(t *testing.T) {
	for _, sent := range []string{
		`["AUTH",{"kind":22242,"pubkey":"$A","id":"short"}]`,
		`["AUTH",{"kind":22241,"pubkey":"$A","id":"$B"}]`,
		`["AUTH",{"kind":22242,"pubkey":"$A","id":"$B","tags":5}]`,
		`["OTHER",{"kind":22242,"pubkey":"$A","id":"$B"}]`,
	} {
		play(t, `
			recv ["AUTH","one"] => pass
			send ["REQ","s",{}]
			recv ["CLOSED","s","auth-required: no"] => sign A
			send `+sent+`
			accept A => pass, resend s`)
	}
}

func TestClientGivesARequestEveryChanceThatItHas(t *testing.T) {
	const renewed = ` => sign A
		accept A => pass, resend s`
	playAll(t, map[string]string{
		"its first retry is no renewal": `
			send ["REQ","s",{}]` + expiry(1) + renewed + expiry(2) + renewed + expiry(3) + renewed + expiry(4) + renewed + expiry(5) + " => pass",
		"another filter under the same id is a new request": authenticatedAsA + `
			wait 1h
			send ["REQ","s",{"kinds":[1]}]
			recv ["CLOSED","s","auth-required: no"]` + renewed,
		"any key may help if one filter names no kind": `
			send ["REQ","s",{"kinds":[4],"#p":["$B"]},{"#p":["$B"]}]
			recv ["CLOSED","s","auth-required: no"] => sign B
			reject B => pass, sign A`,
		"any key may help if one filter names no owner": `
			send ["REQ","s",{"kinds":[4]},{"kinds":[4],"#p":["$B"]}]
			recv ["CLOSED","s","auth-required: no"] => sign B
			reject B => pass, sign A`,
	})
}

func TestClientWaitsForNoChallengeThatNothingNeeds(t *testing.T) {
	play(t, `
		authenticating? => false
		authenticate
		decline A
		decline B
		authenticating? => true
		decline C
		authenticating? => false`)
}

func TestClientWithAnotherUsersProtectedEvent(t *testing.T) {
	const sent = `
		send ["EVENT",{"id":"theirs","pubkey":"other","tags":[["-"]]}]`
	playAll(t, map[string]string{
		"the relay may want any key": sent + `
			recv ["OK","theirs",false,"auth-required: no"] => sign A`,
		"blocked: is final": authenticatedAsA + sent + `
			recv ["OK","theirs",false,"blocked: not yours"] => pass`,
	})
}

func TestClientTriesAnAuthThatIsNewerThanTheRequestBeforeItSignsAgain(t *testing.T) {
	play(t, `
		recv ["AUTH","one"] => pass
		send ["REQ","slow",{"kinds":[4],"#p":["$A"]}]`+authenticatedAsA+`
		wait 1m
		recv ["CLOSED","slow","auth-required: no"] => resend slow`)
}

func TestClientWhileAnAUTHIsUnanswered(t *testing.T) {
	playAll(t, map[string]string{
		"a new challenge waits for the answer": `
			authenticate => sign A, sign B, sign C
			recv ["AUTH","two"] => pass`,
		"blocked: may be about that key": `
			send ["REQ","s",{}]
			recv ["CLOSED","s","auth-required: no"] => sign A
			send ["EVENT",$protectedB]
			recv ["OK","protected",false,"ERROR: blocked: not yours"] => sign B`,
		"but not if that key is the author's": `
			send ["REQ","s",{"#p":["$B"]}]
			recv ["CLOSED","s","auth-required: no"] => sign B
			send ["EVENT",$protectedB]
			recv ["OK","protected",false,"blocked: banned"] => pass`,
	})
}
