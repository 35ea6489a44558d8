package nip42_test

import (
	"testing"
	"time"

	peer "github.com/nbd-wtf/go-nostr/nip42"
	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

// These scripts have each relay's wording and order, as read in its source at the
// commit named.

// strfry (f8a56a8) sends one challenge, before its first rejection, and accepts one key.
func TestClientAtStrfry(t *testing.T) {
	play(t, `
		send ["REQ","inbox",{"kinds":[1059],"#p":["$B"]}]
		send ["NEG-OPEN","sync",{"kinds":[1059],"#p":["$B"]},"61"]
		recv ["AUTH","c"] => pass
		recv ["CLOSED","inbox","ERROR: auth-required: requested filter requires authentication"] => sign B
		recv ["NEG-ERR","sync","auth-required: requested filter requires authentication"]
		recv ["OK","$authB",true,"successfully authenticated"] => pass, resend inbox, resend sync
		recv ["EOSE","inbox"] => pass
		recv ["NEG-ERR","sync","blocked: too many query results",1000000] => pass
		send ["COUNT","n",{"kinds":[4]}]
		recv ["CLOSED","n","ERROR: count-failed: can only count events you are involved in"] => pass`)
	play(t, `
		send ["REQ","dms",{"kinds":[4]}]
		recv ["AUTH","c"] => pass
		recv ["CLOSED","dms","ERROR: auth-required: requested filter requires authentication"] => sign A
		recv ["OK","$authA",true,"successfully authenticated"] => pass, resend dms
		send ["EVENT",$protectedB]
		recv ["OK","protected",false,"restricted: must be published by the author"] => sign B
		recv ["OK","$authB",false,"error: already authenticated"] => pass, deliver OK protected`)
	// It answers a filter with an open kind in it, and leaves the messages out.
	play(t, `
		authenticate
		send ["REQ","mixed",{"kinds":[1,4]}]
		recv ["EOSE","mixed"] => pass
		trigger => probe 1059
		recv ["AUTH","c"] => pass, sign A, sign B, sign C
		recv ["CLOSED","$probe","ERROR: auth-required: requested filter requires authentication"]
		recv ["OK","$authA",true,"successfully authenticated"] => pass
		recv ["OK","$authB",false,"error: already authenticated"] => pass
		recv ["OK","$authC",false,"error: already authenticated"] => pass
		authenticating? => false`)
	// With restrictedReadKinds = "4".
	play(t, `
		authenticate
		trigger => probe 1059
		recv ["EOSE","$probe"] => close probe, probe 4
		recv ["AUTH","c"] => pass, sign A, sign B, sign C
		recv ["CLOSED","$probe","ERROR: auth-required: requested filter requires authentication"]`)
	// With no serviceUrl, as it is installed, it challenges and accepts no AUTH.
	play(t, `
		send ["REQ","inbox",{"kinds":[1059],"#p":["$B"]}]
		recv ["AUTH","c"] => pass
		recv ["CLOSED","inbox","ERROR: auth-required: requested filter requires authentication"] => sign B
		recv ["OK","$authB",false,"error: relay needs serviceUrl to be configured before AUTH can work"] => pass, deliver CLOSED inbox`)
	// With AUTH turned off.
	play(t, `
		send ["EVENT",$protectedB]
		recv ["OK","protected",false,"blocked: event marked as protected"] => pass`)
}

// khatru (9f99b98) repeats its challenge before each "auth-required:", and keeps
// the last key that authenticated.
func TestClientAtKhatru(t *testing.T) {
	play(t, `
		send ["REQ","dms",{"kinds":[4]}]
		recv ["CLOSED","dms","restricted: this relay does not serve kind-4 to unauthenticated users, does your client implement NIP-42?"] => pass
		send ["REQ","feed",{}]
		recv ["AUTH","c"] => pass
		recv ["CLOSED","feed","auth-required: all requests must be authenticated"] => sign A
		send ["NEG-OPEN","sync",{},"61"]
		recv ["AUTH","c"] => pass
		recv ["NEG-ERROR","sync","auth-required: all requests must be authenticated"]
		recv ["OK","$authA",true,""] => pass, resend feed, resend sync
		send ["EVENT",$protectedB]
		recv ["OK","protected",false,"blocked: must be published by event author"] => sign B
		recv ["OK","$authB",true,""] => pass, resend protected
		recv ["OK","protected",true,""] => pass
		send ["REQ","dms",{"kinds":[4],"#p":["$C"]}]
		recv ["CLOSED","dms","restricted: authenticated user does not have authorization for requested filters."] => sign C
		recv ["OK","$authC",false,"error: failed to authenticate"] => pass, deliver CLOSED dms`)
}

// nostr-rs-relay (64cfcaf) challenges at once, and leaves out messages in silence.
// It accepts every AUTH after the first without reading it.
func TestClientAtNostrRsRelay(t *testing.T) {
	play(t, `
		recv ["AUTH","c"] => pass
		send ["REQ","dms",{"kinds":[4],"#p":["$A"]}]
		recv ["EOSE","dms"] => pass
		send ["EVENT",$protectedB]
		recv ["OK","protected",false,"blocked: pubkey is not allowed to publish to this relay"] => pass
		authenticate => sign A, sign B, sign C
		recv ["OK","$authA",false,"restricted: authentication error: Invalid AUTH message"] => pass
		recv ["OK","$authB",true,""] => pass
		recv ["OK","$authC",true,""] => pass
		authenticating? => false`)
	// With no relay_url in its configuration, it does not answer an AUTH.
	play(t, `
		authenticate
		recv ["AUTH","c"] => pass, sign A, sign B, sign C
		authenticating? => true
		stop
		authenticating? => false
		wait 1h
		send ["EVENT",$noteB]
		recv ["OK","note",true,""] => pass`)
}

// nostream (fd7f56a) challenges once, accepts many keys, can let sessions expire, and
// says "auth-required:" for a wrong key too.
func TestClientAtNostream(t *testing.T) {
	play(t, `
		recv ["AUTH","c"] => pass
		send ["REQ","dms",{"kinds":[4,1059],"#p":["$A"]}]
		recv ["CLOSED","dms","auth-required: authentication is required to request these event kinds"] => sign A
		recv ["OK","$authA",true,""] => pass, resend dms
		recv ["EOSE","dms"] => pass
		send ["EVENT",$protectedB]
		recv ["OK","protected",false,"auth-required: this event may only be published by its author"] => sign B
		recv ["OK","$authB",true,""] => pass, resend protected
		recv ["OK","protected",true,""] => pass
		wait 1h
		send ["COUNT","n",{"kinds":[1059],"#p":["$A","$C"]}]
		recv ["CLOSED","n","auth-required: authentication is required to count these event kinds"] => sign A, sign C
		recv ["OK","$authA",true,""] => pass
		recv ["OK","$authC",true,""] => pass, resend n
		recv ["COUNT","n",{"count":2}] => pass
		send ["EVENT",$noteB]
		recv ["OK","note",false,"auth-required: authentication is required to publish events"] => sign B
		recv ["OK","$authB",true,""] => pass, resend note
		recv ["OK","note",false,"blocked: pubkey not admitted"] => pass`)
	// Once one key is in, it answers for another's inbox, with nothing. It would reject
	// the same AUTH event twice, and a key that is in or on its way signs no second one.
	play(t, `
		recv ["AUTH","c"] => pass
		send ["REQ","a",{"kinds":[1059],"#p":["$A"]}]
		recv ["CLOSED","a","auth-required: authentication is required to request these event kinds"] => sign A
		recv ["OK","$authA",true,""] => pass, resend a
		send ["REQ","b",{"kinds":[1059],"#p":["$B"]}]
		recv ["EOSE","b"] => pass
		authenticate => sign B, sign C
		authenticate`)
	// Its challenge and the probe are sent at the same time.
	play(t, `
		authenticate
		trigger => probe 1059
		recv ["AUTH","c"] => pass, sign A, sign B, sign C
		recv ["CLOSED","$probe","auth-required: authentication is required to request these event kinds"]`)
}

func TestClientSignsTheURLAsRelaysSpellIt(t *testing.T) {
	for typed, want := range map[string]string{
		"r.example":                       "wss://r.example",
		"wss://r.example:443/":            "wss://r.example",
		"HTTPS://R.example//?token=a#b":   "wss://r.example",
		"http://r.example:80/x/../%7Eann": "ws://r.example/~ann",
		"r.example:7447/In%2fbox/":        "wss://r.example:7447/In%2Fbox",
		"wss://München.example":           "wss://xn--mnchen-3ya.example",
		"ws://[0:0::1]:443":               "ws://[::1]:443",
	} {
		client := kit.Must(nip42.NewClient(" "+typed+"\n", kit.Alice.Public))
		client.Received(nip42.AuthChallenge(challenge), kit.Now)
		evt := kit.Alice.Sign(client.Authenticate(time.Now()).Sign[0]) // go-nostr reads the real clock
		assert.Equal(t, want, evt.Tags.Find("relay")[1])
		_, ok := peer.ValidateAuthEvent(evt, challenge, want+"/")
		assert.True(t, ok, typed)
		assert.Equal(t, kit.Alice.Public, kit.Must(nip42.Verify(evt, challenge, typed, time.Now())))
	}
}
