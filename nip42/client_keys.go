package nip42

import (
	"slices"
	"time"
)

const (
	// maxFailures stops a relay that answers each AUTH with a rejection and a new challenge.
	maxFailures = 3
	// answerAgainAfter lets a key renew its session at a relay that keeps one challenge.
	answerAgainAfter = time.Minute
)

// An authCount is how many AUTHs the relay had accepted on this connection. A rejected
// request is worth sending again only if an AUTH was accepted since.
type authCount int

// An identity is one of a Client's keys.
type identity struct {
	pubkey string
	eager  bool // authenticate without waiting for a rejection
	attempts
}

// attempts is how a key has fared on this connection.
type attempts struct {
	firstAuth, lastAuth authCount

	signedFor string // the last challenge that it answered
	signedAt  time.Time
	authID    string // of its AUTH event, until the OK comes
	waiting   bool   // requests are held for that OK
	sent      bool   // its AUTH event has left the signer
	failures  int    // in a row

	acceptedAt time.Time // of its last AUTH event, and zero unless the relay accepted that
	permanent  bool      // the relay answered its last AUTH event with "already authenticated"
}

func (id *identity) accepted() bool { return id.firstAuth > 0 }

func isWaiting(id *identity) bool { return id.waiting }

func isWithSigner(id *identity) bool { return id.waiting && !id.sent }

func isWithRelay(id *identity) bool { return id.waiting && id.sent }

// needsRenewal reports whether the relay may have let an accepted key's session expire.
func (id *identity) needsRenewal(now time.Time) bool {
	return id.accepted() && !id.waiting && !id.permanent &&
		(id.acceptedAt.IsZero() || now.Sub(id.acceptedAt) >= answerAgainAfter)
}

func (id *identity) wantsAuth() bool {
	return id.eager && !id.accepted() && id.failures < maxFailures
}

// canSign treats "" as a challenge that is yet to come.
func (id *identity) canSign(challenge string, now time.Time) bool {
	return !id.waiting && id.failures < maxFailures &&
		(challenge == "" || challenge != id.signedFor || now.Sub(id.signedAt) >= answerAgainAfter)
}

// signsUnasked leaves out a key whose answer the relay may have accepted in silence.
func (id *identity) signsUnasked(challenge string, now time.Time) bool {
	return id.wantsAuth() && id.canSign(challenge, now) && (id.authID == "" || challenge != id.signedFor)
}

func (id *identity) stopWaiting() {
	if id.waiting {
		id.waiting = false
		id.failures++
	}
}

func (id *identity) rejected() {
	id.stopWaiting()
	id.authID = ""
}

func (id *identity) authenticated(auths authCount, now time.Time) {
	if !id.accepted() {
		id.firstAuth = auths
	}
	id.lastAuth, id.authID, id.waiting, id.failures = auths, "", false, 0
	id.acceptedAt = now
}

type identities []*identity

func (ids identities) first(matches func(*identity) bool) *identity {
	if i := slices.IndexFunc(ids, matches); i >= 0 {
		return ids[i]
	}
	return nil
}

func (ids identities) has(matches func(*identity) bool) bool { return ids.first(matches) != nil }

func (ids identities) where(matches func(*identity) bool) (found identities) {
	for _, id := range ids {
		if matches(id) {
			found = append(found, id)
		}
	}
	return found
}

func (ids identities) find(pubkey string) *identity {
	return ids.first(func(id *identity) bool { return id.pubkey == pubkey })
}

func (ids identities) awaiting(eventID []byte) *identity {
	return ids.first(func(id *identity) bool { return id.authID != "" && id.authID == string(eventID) })
}

// sign asks for an AUTH event, unless the challenge is yet to come.
func (c *Client) sign(id *identity, now time.Time, step *Step) {
	if c.challenge == "" {
		return
	}
	evt := NewEvent(c.relayURL, c.challenge, now)
	evt.PubKey = id.pubkey
	id.signedFor, id.signedAt, id.authID, id.waiting = c.challenge, now, evt.GetID(), true
	id.sent, id.acceptedAt, id.permanent = false, time.Time{}, false
	step.Sign = append(step.Sign, evt)
}
