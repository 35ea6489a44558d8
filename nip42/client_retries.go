package nip42

import (
	"slices"
	"time"
)

const maxRenewalsPerMinute = 3

// retries is what a request has used up of its chances to be sent again.
type retries struct {
	retried      bool // after "auth-required:"
	followedHint bool
	resentBlind  bool        // by StopWaiting
	renewals     []time.Time // in the last minute
}

// renew gives a subscription that was served its retry back. It is called on the
// next refusal, not on the EOSE, so that a busy minute does not cost it the retry
// for an expiry hours later.
func (r *retries) renew(now time.Time) {
	r.renewals = slices.DeleteFunc(r.renewals, func(at time.Time) bool { return now.Sub(at) >= time.Minute })
	if r.retried && len(r.renewals) < maxRenewalsPerMinute {
		r.retried, r.resentBlind, r.renewals = false, false, append(r.renewals, now)
	}
}
