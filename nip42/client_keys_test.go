package nip42_test

import (
	"fmt"
	"testing"
)

func TestClientUsesTheKeysThatFiltersName(t *testing.T) {
	for filters, want := range map[string]string{
		`{"kinds":[1059],"#p":["$B"]}`:                            "sign B",
		`{"kinds":[1059],"\u0023p":[7,"$B"],"#P":["$C"]}`:         "sign B",
		`{"kinds":[30078],"authors":["someone","$C"]}`:            "sign C",
		`{"kinds":[4],"authors":["$A"],"#p":["$B"]}`:              "sign B",
		`{"kinds":[4],"authors":["$B"],"#p":["someone"]}`:         "sign B",
		`{"kinds":[1]},{"#p":["$C"]}`:                             "sign C",
		`{"kinds":[1059],"#p":["$C","$B"]}`:                       "sign B, sign C",
		`{"kinds":[4],"#p":["$A"]},{"kinds":[21059],"#p":["$C"]}`: "sign A, sign C",
		`{"kinds":[1],"authors":["$C","$B"]}`:                     "sign B",
		`{"kinds":[1059],"#p":["someone"],"#e":["$B"]}`:           "sign A",
		`7,{"#p":null,"kinds":"4"}`:                               "sign A",
	} {
		for request, rejection := range map[string]string{"REQ": "CLOSED", "COUNT": "CLOSED", "NEG-OPEN": "NEG-ERR"} {
			for _, reason := range []string{"auth-required: no", "restricted: no"} {
				play(t, fmt.Sprintf(`
					recv ["AUTH","one"] => pass
					send [%q,"s",%s]
					recv [%q,"s",%q] => %s`, request, filters, rejection, reason, want))
			}
		}
	}
}

const authenticatedAsA = `
	send ["REQ","s",{}]
	recv ["CLOSED","s","auth-required: no"] => sign A
	accept A => pass, resend s`

func TestClientRevealsNoKeyWithoutNeed(t *testing.T) {
	playAll(t, map[string]string{
		"an inbox waits for its own key": `
			send ["REQ","inbox",{"kinds":[1059],"#p":["$B"]}]` + authenticatedAsA + `
			recv ["CLOSED","inbox","auth-required: no"] => sign B
			accept B => pass, resend inbox`,
		"no key stands in for an inbox's": `
			send ["REQ","inbox",{"kinds":[1059],"#p":["$B"]}]
			recv ["CLOSED","inbox","auth-required: no"] => sign B
			decline B => deliver CLOSED inbox`,
		"or for the author of a protected event": `
			send ["EVENT",$protectedB]
			recv ["OK","protected",false,"auth-required: no"] => sign B
			reject B => pass, deliver OK protected`,
		"another may do for anything else": `
			send ["REQ","mixed",{"kinds":[1,4],"#p":["$B"]}]
			recv ["CLOSED","mixed","auth-required: no"] => sign B
			decline B => sign A`,
		"or be the member that a relay wants": `
			send ["EVENT",$protectedB]
			recv ["OK","protected",false,"auth-required: no"] => sign B
			accept B => pass, resend protected
			recv ["OK","protected",false,"restricted: members only"] => sign A`,
		"a known key comes before a new one": `
			send ["EVENT",$noteB]
			recv ["OK","note",false,"auth-required: no"] => sign B
			accept B => pass, resend note
			wait 1h
			send ["REQ","s",{"authors":["$A","$B"]}]
			recv ["CLOSED","s","auth-required: no"] => sign B
			accept B => pass, resend s
			wait 1h
			send ["REQ","t",{}]
			recv ["CLOSED","t","auth-required: no"] => sign B`,
	})
}

func TestClientAfterBlocked(t *testing.T) {
	playAll(t, map[string]string{
		"the author is tried once, and nobody else": authenticatedAsA + `
			send ["EVENT",$protectedB]
			recv ["OK","protected",false,"blocked: no"] => sign B
			accept B => pass, resend protected
			wait 1h
			recv ["OK","protected",false,"blocked: no"] => pass`,
		"the author authenticated meanwhile": authenticatedAsA + `
			send ["EVENT",$protectedB]
			send ["EVENT",$noteB]
			recv ["OK","note",false,"restricted: no"] => sign B
			accept B => pass, resend note
			recv ["OK","protected",false,"blocked: no"] => resend protected`,
		"anything else is a ban": authenticatedAsA + `
			send ["EVENT",$noteB]
			recv ["OK","note",false,"blocked: no"] => pass
			send ["REQ","inbox",{"kinds":[1059],"#p":["$B"]}]
			recv ["CLOSED","inbox","blocked: no"] => pass`,
	})
}
