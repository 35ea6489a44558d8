package relayconn

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/nostracl/nostracl/nip42"
)

// [Conn.Login] returns these errors. Another call's error also matches one of them if the
// request was rejected, and authentication then failed.
var (
	// ErrLoginFailed means that the relay rejected the AUTH event, or that the signer
	// returned an error or used another key. errors.Is and errors.As find a signer's own
	// error, but its text is left out, because some signers put the secret key there.
	ErrLoginFailed = errors.New("the login failed")
	// ErrUnconfirmed means that the relay sent no challenge, or no OK. It may have
	// accepted the AUTH event without saying so, or it may send its challenge with a
	// later rejection.
	ErrUnconfirmed = errors.New("the relay did not confirm the login")
)

var (
	errNotAttached    = errors.New("relayconn: the Conn was not made by Attach")
	errSignerFailed   = fmt.Errorf("%w: the signer gave an error", ErrLoginFailed)
	errWrongSignature = fmt.Errorf("%w: the signer used another key, or did not sign the AUTH event", ErrLoginFailed)
	errNoChallenge    = fmt.Errorf("%w: it sent no challenge", ErrUnconfirmed)
	errNoOK           = fmt.Errorf("%w: it sent no OK", ErrUnconfirmed)
)

const maxReasonLen = 512

// A relayRejection reads as the relay wrote it, and unwraps to a rejection of nip42's.
type relayRejection struct {
	text   string
	parsed error
}

func (r *relayRejection) Error() string { return r.text }
func (r *relayRejection) Unwrap() error { return r.parsed }

func rejection(reason string) error {
	prefix, text := cutPrefix(reason)
	// strfry puts "ERROR: " before the reason of a CLOSED, and others "error: ".
	if word, rest, _ := strings.Cut(reason, ":"); strings.EqualFold(word, string(nip42.PrefixError)) {
		if inner, innerText := cutPrefix(strings.TrimLeft(rest, " ")); inner != "" {
			prefix, text = inner, innerText
		}
	}
	if reason == "" {
		reason = "the relay refused, and gave no reason"
	}
	return &relayRejection{printable(reason), nip42.Refuse(prefix, printable(text))}
}

func cutPrefix(reason string) (prefix nip42.Prefix, text string) {
	prefix = nip42.PrefixOf(reason)
	if prefix == "" {
		return "", reason
	}
	return prefix, strings.TrimLeft(reason[len(prefix)+1:], " ")
}

// printable bounds a relay's text, and quotes it if it could drive a terminal.
func printable(text string) string {
	if len(text) > maxReasonLen {
		text = strings.ToValidUTF8(text[:maxReasonLen], "") + "…"
	}
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

// contextError returns why ctx has ended. It matches both ctx.Err() and the cause.
func contextError(ctx context.Context) error {
	err, cause := ctx.Err(), context.Cause(ctx)
	if errors.Is(cause, err) {
		return cause
	}
	return fmt.Errorf("%w: %w", err, cause)
}

// cutShort returns the error of a request that ends without an answer, with whatever
// the relay has said instead.
func (r *request) cutShort(cause error) error {
	switch {
	case r.heldRejection != nil:
		return fmt.Errorf("%w (and before a login could help, %w)", r.heldRejection, cause)
	case r.notice != "":
		return fmt.Errorf("relayconn: %w (the relay's last notice: %s)", cause, r.notice)
	}
	return fmt.Errorf("relayconn: %w", cause)
}
