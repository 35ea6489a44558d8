package nip42_test

import "testing"

func TestReauthenticate(t *testing.T) {
	playAll(t, map[string]string{
		"renews only the keys that were accepted a minute ago": `
			reauthenticate => sign A, sign B, sign C
			accept A => pass
			wait 1s
			accept B => pass
			wait 59s
			authenticate
			reauthenticate => sign A
			reauthenticate`,
		"renews at once a key whose renewal failed": `
			authenticate => sign A, sign B, sign C
			accept A => pass
			wait 1m
			reauthenticate => sign A
			reject A => pass
			reauthenticate => sign A
			decline A
			reauthenticate => sign A`,
		"stops at strfry for the accepted key alone, until a reset": `
			authenticate => sign A, sign B, sign C
			accept A => pass
			recv ["OK","$authB",false,"error: already authenticated"] => pass
			wait 1m
			reauthenticate => sign A, sign B
			recv ["OK","$authA",false,"error: already authenticated"] => pass
			wait 1h
			reauthenticate
			reset
			recv ["AUTH","two"] => pass, sign A, sign B, sign C`,
	})
}
