package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"syscall"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

var (
	// How the example relay, strfry and nostream say that an AUTH names another URL.
	blamesURL = regexp.MustCompile(`(?i)relay (tag|url)`)
	// Rejections of an AUTH that name some other cause. khatru's and nostr-rs-relay's name none.
	blamesOther = regexp.MustCompile(`(?i)^(blocked|rate-limited):|challenge|signature|too (old|far|many)|already|member`)
)

// withHint adds what the user can do about err, if we know.
func (s *session) withHint(ctx context.Context, err error) error {
	if hint := s.hintFor(ctx, err); hint != "" {
		return fmt.Errorf("%w\nhint: %s", err, hint)
	}
	return err
}

func (s *session) hintFor(ctx context.Context, err error) string {
	switch {
	case errors.Is(err, relayconn.ErrLoginFailed):
		return authHint(err, nostr.NormalizeURL(s.relay))
	case errors.Is(err, nip42.ErrAuthRequired) && s.signer == nil:
		return howToSetKey
	case errors.Is(err, syscall.ECONNREFUSED):
		return "no relay is listening there; start one with go run ./examples/relay, or name another with -relay"
	case errors.Is(err, http.ErrSchemeMismatch):
		return "the relay does not use TLS, so begin -relay with ws://"
	case errors.Is(err, context.DeadlineExceeded) && ctx.Err() != nil:
		return fmt.Sprintf("the relay did not answer within %s; -timeout allows more", s.timeout)
	}
	return ""
}

// authRejection returns the relay's reason for rejecting the AUTH event. A rejected request's
// error wraps its own reason first, and that one last.
func authRejection(err error) string {
	var several interface{ Unwrap() []error }
	for errors.As(err, &several) {
		wrapped := several.Unwrap()
		err = wrapped[len(wrapped)-1]
	}
	return nip42.Reason(err)
}

// rejectsEveryAuth recognizes strfry with its default settings, which sends a challenge and
// then rejects every AUTH event.
func rejectsEveryAuth(err error) bool {
	return err != nil && strings.Contains(authRejection(err), "needs serviceUrl")
}

func authHint(err error, relayURL string) string {
	const remedy = "Give -relay the URL that the relay calls itself by, or add this one to its URLs (-url in the example relay)."
	switch reason := authRejection(err); {
	case rejectsEveryAuth(err):
		return "the relay accepts no AUTH event until its operator sets relay.auth.serviceUrl"
	case blamesURL.MatchString(reason):
		return fmt.Sprintf("the AUTH event was signed for %s, and the relay goes by another URL. %s", relayURL, remedy)
	case !blamesOther.MatchString(reason):
		return fmt.Sprintf("the AUTH event was signed for %s, and the relay may go by another URL. %s", relayURL, remedy)
	}
	return ""
}
