package nip42_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func TestClientDrawsAChallenge(t *testing.T) {
	for name, script := range map[string]string{
		"that was on its way": `
			recv ["AUTH","c"] => pass, sign A, sign B, sign C
			recv ["EOSE","$lure"] => close lure`,
		"that comes after the refusal": `
			recv ["CLOSED","$lure","auth-required: no"] => lure 4
			recv ["AUTH","c"] => pass, sign A, sign B, sign C
			recv ["CLOSED","$lure","auth-required: no"]
			accept A => pass
			accept B => pass
			accept C => pass
			authenticating? => false`,
		"twice at most, whatever the relay says": `
			draw
			recv ["EVENT","$lure",$noteB]
			recv ["CLOSED","$lure","restricted: no"] => lure 4
			recv ["EOSE","$lure"] => close lure
			recv ["EOSE","$lure"]
			recv ["EVENT","$lure",$noteB]
			recv ["CLOSED","$lure","auth-required: no"]
			draw
			authenticating? => true
			stop
			authenticating? => false`,
		"with no answer after the deadline": `
			stop
			recv ["AUTH","c"] => pass, sign A, sign B, sign C
			recv ["CLOSED","$lure","auth-required: no"]
			stop`,
		"with no hint followed": `
			hints on
			recv ["AUTH","c"] => pass, sign A, sign B, sign C
			recv ["EOSE","$lure",["auth"]] => close lure
			stop`,
		"again after a reconnect, if asked": `
			reset
			recv ["CLOSED","$lure","auth-required: from the old connection"]
			authenticate
			draw => lure 1059`,
		"beside the application's requests": `
			send ["REQ","s",{}]
			recv ["EVENT","s",$noteB] => pass
			recv ["EVENT","$lure00",$noteB] => pass
			recv ["EOSE","s"] => pass
			recv ["NOTICE","slow down"] => pass`,
	} {
		t.Run(name, func(t *testing.T) { play(t, "authenticate\ndraw => lure 1059"+script) })
	}
}

func TestDrawingAChallengeRevealsNoKey(t *testing.T) {
	play(t, `
		draw => lure 1059
		recv ["AUTH","c"] => pass
		recv ["CLOSED","$lure","auth-required: no"]
		authenticating? => false`)
}

func TestClientDrawsNoChallengeWithoutNeed(t *testing.T) {
	play(t, `
		recv ["AUTH","c"] => pass
		draw`)
	assert.Zero(t, kit.Must(nip42.NewClient(relayURL)).DrawChallenge(), "with no key")
	var zero nip42.Client
	assert.Zero(t, zero.DrawChallenge())
}
