package nip42_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func TestClientTriggersAChallenge(t *testing.T) {
	for name, script := range map[string]string{
		"that was on its way": `
			recv ["AUTH","c"] => pass, sign A, sign B, sign C
			recv ["EOSE","$probe"] => close probe`,
		"that comes after the rejection": `
			recv ["CLOSED","$probe","auth-required: no"] => probe 4
			recv ["AUTH","c"] => pass, sign A, sign B, sign C
			recv ["CLOSED","$probe","auth-required: no"]
			accept A => pass
			accept B => pass
			accept C => pass
			authenticating? => false`,
		"twice at most, whatever the relay says": `
			trigger
			recv ["EVENT","$probe",$noteB]
			recv ["CLOSED","$probe","restricted: no"] => probe 4
			recv ["EOSE","$probe"] => close probe
			recv ["EOSE","$probe"]
			recv ["EVENT","$probe",$noteB]
			recv ["CLOSED","$probe","auth-required: no"]
			trigger
			authenticating? => true
			stop
			authenticating? => false`,
		"with no answer after the deadline": `
			stop
			recv ["AUTH","c"] => pass, sign A, sign B, sign C
			recv ["CLOSED","$probe","auth-required: no"]
			stop`,
		"with no hint followed": `
			hints on
			recv ["AUTH","c"] => pass, sign A, sign B, sign C
			recv ["EOSE","$probe",["auth"]] => close probe
			stop`,
		"again after a reconnect, if asked": `
			reset
			recv ["CLOSED","$probe","auth-required: from the old connection"]
			authenticate
			trigger => probe 1059`,
		"beside the application's requests": `
			send ["REQ","s",{}]
			recv ["EVENT","s",$noteB] => pass
			recv ["EVENT","$probe00",$noteB] => pass
			recv ["EOSE","s"] => pass
			recv ["NOTICE","slow down"] => pass`,
	} {
		t.Run(name, func(t *testing.T) { play(t, "authenticate\ntrigger => probe 1059"+script) })
	}
}

func TestTriggeringAChallengeRevealsNoKey(t *testing.T) {
	play(t, `
		trigger => probe 1059
		recv ["AUTH","c"] => pass
		recv ["CLOSED","$probe","auth-required: no"]
		authenticating? => false`)
}

func TestClientTriggersNoChallengeWithoutNeed(t *testing.T) {
	play(t, `
		recv ["AUTH","c"] => pass
		trigger`)
	assert.Zero(t, kit.Must(nip42.NewClient(relayURL)).DrawChallenge(), "with no key")
	var zero nip42.Client
	assert.Zero(t, zero.DrawChallenge())
}
