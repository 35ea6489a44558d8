package nip42

import "slices"

// maxFailures stops a relay that answers each AUTH with a refusal and a new challenge.
const maxFailures = 3

// An identity is one of a Client's keys, and how it has fared on this connection.
type identity struct {
	pubkey string
	eager  bool // authenticate without waiting for a refusal

	accepted  bool
	signedFor string // the last challenge that it answered
	awaiting  string // the id of its AUTH event, until the OK comes
	failures  int    // in a row
}

func (id *identity) reset() { *id = identity{pubkey: id.pubkey, eager: id.eager} }

// canSign takes "" for a challenge that is yet to come.
func (id *identity) canSign(challenge string) bool {
	return id.awaiting == "" && id.failures < maxFailures && (challenge == "" || challenge != id.signedFor)
}

func (id *identity) wantsToSign(challenge string) bool {
	return id.eager && !id.accepted && id.canSign(challenge)
}

func (id *identity) answered(accepted bool, p *progress) {
	id.awaiting = ""
	if !accepted {
		id.failures++
		return
	}
	p.auths++
	if !id.accepted {
		p.keys++
	}
	id.accepted, id.failures = true, 0
}

type identities []*identity

func (ids identities) first(matches func(*identity) bool) *identity {
	if i := slices.IndexFunc(ids, matches); i >= 0 {
		return ids[i]
	}
	return nil
}

func (ids identities) find(pubkey string) *identity {
	return ids.first(func(id *identity) bool { return id.pubkey == pubkey })
}

func (ids identities) awaiting(eventID string) *identity {
	return ids.first(func(id *identity) bool { return eventID != "" && id.awaiting == eventID })
}

func (ids identities) anyAwaiting() bool {
	return ids.first(func(id *identity) bool { return id.awaiting != "" }) != nil
}
