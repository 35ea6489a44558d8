package relay

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/nbd-wtf/go-nostr/nip11"
)

const description = "An example relay. Its store is in memory, and bounded."

// serveInformation answers a request that is not for a WebSocket, as NIP-11 says.
func (r *Relay) serveInformation(w http.ResponseWriter, req *http.Request) {
	w.Header().Set("Access-Control-Allow-Origin", "*")
	w.Header().Set("Access-Control-Allow-Headers", "*")
	w.Header().Set("Access-Control-Allow-Methods", "GET, OPTIONS")
	if !strings.Contains(req.Header.Get("Accept"), "application/nostr+json") {
		fmt.Fprintln(w, description, "Connect with a Nostr client.")
		return
	}

	info := nip11.RelayInformationDocument{
		Name:        "nostracl example",
		Description: description,
		Limitation: &nip11.RelayLimitationDocument{
			MaxMessageLength: maxMessageBytes,
			MaxSubscriptions: maxSubscriptions,
			MaxSubidLength:   maxSubscriptionID,
			MaxLimit:         maxLimit,
			DefaultLimit:     maxLimit,
			RestrictedWrites: r.gate.isMember != nil,
		},
	}
	// 41, 68 and 76 are drafts whose numbers are not theirs to claim.
	info.AddSupportedNIPs([]int{1, 11, 42, 45, 70})
	w.Header().Set("Content-Type", "application/nostr+json")
	_ = json.NewEncoder(w).Encode(info) // it fails only if the client has left
}
