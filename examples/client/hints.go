package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"syscall"

	"github.com/nostracl/nostracl/examples/internal/client"
)

var (
	// How the example relay, strfry and nostream say that an AUTH names another URL.
	blamesURL = regexp.MustCompile(`(?i)relay (tag|url)`)
	// Refusals of an AUTH that name some other cause. khatru's and nostr-rs-relay's name none.
	blamesOther = regexp.MustCompile(`(?i)^(blocked|rate-limited):|challenge|signature|too (old|far|many)|already|member`)
)

// withHint adds what the user can do about err, if we know.
func withHint(err error, opts options, hasKey bool) error {
	if hint := hintFor(err, opts, hasKey); hint != "" {
		return fmt.Errorf("%w\nhint: %s", err, hint)
	}
	return err
}

func hintFor(err error, opts options, hasKey bool) string {
	var login client.LoginError
	var refusal client.Refusal
	switch {
	case errors.As(err, &login):
		return loginHint(login)
	case errors.As(err, &refusal) && !hasKey && strings.Contains(string(refusal), "auth-required:"):
		return howToSetKey
	case errors.Is(err, syscall.ECONNREFUSED):
		return "no relay is listening there; start one with go run ./examples/relay, or name another with -relay"
	case errors.Is(err, http.ErrSchemeMismatch):
		return "the relay does not use TLS, so begin -relay with ws://"
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Sprintf("the relay did not answer within %s; -timeout allows more", opts.timeout)
	}
	return ""
}

// takesNoLogins knows strfry as it is installed: it challenges, and refuses every AUTH.
func takesNoLogins(err error) bool {
	var login client.LoginError
	return errors.As(err, &login) && strings.Contains(string(login.Refusal), "needs serviceUrl")
}

func loginHint(login client.LoginError) string {
	const remedy = "Give -relay the URL that the relay calls itself by, or add this one to its URLs (-url in the example relay)."
	switch reason := string(login.Refusal); {
	case takesNoLogins(login):
		return "the relay takes no login until its operator sets relay.auth.serviceUrl"
	case blamesURL.MatchString(reason):
		return fmt.Sprintf("the login was signed for %s, and the relay goes by another URL. %s", login.RelayURL, remedy)
	case !blamesOther.MatchString(reason):
		return fmt.Sprintf("the login was signed for %s, and the relay may go by another URL. %s", login.RelayURL, remedy)
	}
	return ""
}
