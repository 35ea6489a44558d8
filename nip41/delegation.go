package nip41

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/rejection"
)

const delegationTag = "delegation"

var (
	errTwoDelegations = rejection.Refine(ErrBadDelegation, "the event has more than one delegation tag")
	errMalformedTag   = rejection.Refine(ErrBadDelegation, "a delegation tag must have a key, conditions and a token, in lowercase hex")
	errBadToken       = rejection.Refine(ErrBadDelegation, "the delegation's token does not match")
)

// Delegate returns a NIP-26 tag that lets delegatee authenticate as the delegator, to
// any relay. The tag is valid from since up to but not including until, in whole
// seconds, and only for kind 22241. The secret key is hex or an nsec, and delegatee
// is hex, an npub or an nprofile.
//
// A delegation cannot be revoked, so it must have an end. Keep it short.
func Delegate(delegatorSecretKey, delegatee string, since, until time.Time) (nostr.Tag, error) {
	delegator, err := keys.ParseSecret(delegatorSecretKey)
	if err != nil {
		return nil, fmt.Errorf("nip41: delegator: %w", err)
	}
	delegatee, err = keys.ParsePublic(delegatee)
	if err != nil {
		return nil, fmt.Errorf("nip41: delegatee: %w", err)
	}
	if until.Unix() <= max(since.Unix(), 0) {
		return nil, errors.New("nip41: a delegation must end at least a second after it starts")
	}

	conditions := authConditions(since.Unix(), until.Unix())
	signature, err := delegator.Sign(delegationHash(delegatee, conditions))
	if err != nil {
		return nil, fmt.Errorf("nip41: %w", err)
	}
	return nostr.Tag{delegationTag, delegator.Public(), conditions, signature}, nil
}

// CheckDelegation returns the key on whose behalf evt acts at the time now, under
// NIP-26. That is its delegator, or its signer if it has no delegation tag. The event
// may be of any kind, and you must have verified its id and signature.
// [Verifier.Verify] makes this check for an AUTH event.
//
// A delegation's conditions are joined with "&". If there are several "kind="
// conditions, the event must match one of them. "created_at<" and "created_at>" are
// strict comparisons, and "created_at<" must hold for now as well as for the event. A
// delegation is rejected if it has any other condition, no conditions, or more than
// 1,024 bytes of them.
//
// Beware that a delegation with no "kind=" condition also covers AUTH events, though
// its delegator may have meant it only for publishing. [WithoutDelegation] rules that
// out.
func CheckDelegation(evt *nostr.Event, now time.Time) (Login, error) {
	if evt == nil {
		return Login{}, ErrBadDelegation
	}
	login, token, err := readDelegation(evt, now)
	if err == nil {
		err = token.verify()
	}
	if err != nil {
		return Login{}, err
	}
	return login, nil
}

// readDelegation checks all but the token, which is nil if evt is not delegated.
func readDelegation(evt *nostr.Event, now time.Time) (Login, *token, error) {
	var tag nostr.Tag
	for _, candidate := range evt.Tags {
		if events.TagName(candidate) != delegationTag {
			continue
		}
		if tag != nil {
			return Login{}, nil, errTwoDelegations
		}
		tag = candidate
	}
	if tag == nil {
		return Login{PubKey: evt.PubKey, Signer: evt.PubKey}, nil, nil
	}
	if len(tag) < 4 || !keys.IsHex(tag[1]) || !keys.IsSignatureHex(tag[3]) {
		return Login{}, nil, errMalformedTag
	}
	until, err := checkConditions(tag[2], evt, now)
	if err != nil {
		return Login{}, nil, err
	}
	return Login{PubKey: tag[1], Signer: evt.PubKey, Until: until},
		&token{delegator: tag[1], hash: delegationHash(evt.PubKey, tag[2]), signature: tag[3]}, nil
}

type token struct {
	delegator, signature string
	hash                 [sha256.Size]byte
}

func (t *token) verify() error {
	if t != nil && !keys.VerifySignature(t.delegator, t.hash, t.signature) {
		return errBadToken
	}
	return nil
}

func delegationHash(delegatee, conditions string) [sha256.Size]byte {
	return sha256.Sum256([]byte("nostr:delegation:" + delegatee + ":" + conditions))
}
