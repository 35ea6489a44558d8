package relay

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
)

const description = "An example relay."

// go-nostr's type for this always writes limits on created_at, and their zero
// would tell clients that no event may be a second old.
type information struct {
	Name          string     `json:"name"`
	Description   string     `json:"description"`
	SupportedNIPs []int      `json:"supported_nips"`
	Limitation    limitation `json:"limitation"`
}

type limitation struct {
	MaxMessageLength int  `json:"max_message_length"`
	MaxSubscriptions int  `json:"max_subscriptions"`
	MaxSubidLength   int  `json:"max_subid_length"`
	MaxLimit         int  `json:"max_limit"`
	AuthRequired     bool `json:"auth_required"`
	RestrictedWrites bool `json:"restricted_writes"`
}

func limitationOf(cfg Config) limitation {
	return limitation{
		MaxMessageLength: maxMessageBytes,
		MaxSubscriptions: maxSubscriptions,
		MaxSubidLength:   maxSubscriptionID,
		MaxLimit:         maxLimit,
		// NIP-11 means by this that nothing at all can be done without authentication.
		AuthRequired:     cfg.Readers != nil && cfg.Members != nil && !cfg.Inbox,
		RestrictedWrites: cfg.Members != nil,
	}
}

// serveInformation answers a request that is not for a WebSocket, as NIP-11 says.
func (r *Relay) serveInformation(w http.ResponseWriter, req *http.Request) {
	w.Header().Set("Access-Control-Allow-Origin", "*")
	w.Header().Set("Access-Control-Allow-Headers", "*")
	w.Header().Set("Access-Control-Allow-Methods", "GET, OPTIONS")
	if !strings.Contains(req.Header.Get("Accept"), "application/nostr+json") {
		fmt.Fprintln(w, description, "Connect with a Nostr client.")
		return
	}

	w.Header().Set("Content-Type", "application/nostr+json")
	_ = json.NewEncoder(w).Encode(information{ // it fails only if the client has left
		Name:        "nostracl example",
		Description: description,
		// 41, 68 and 76 are drafts, whose numbers are not theirs to claim.
		SupportedNIPs: []int{1, 9, 11, 42, 45, 70},
		Limitation:    r.limits,
	})
}
