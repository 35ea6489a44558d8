package main

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"
)

// errRateLimited wraps whatever form a rate limit came in.
var errRateLimited = errors.New("rate-limited")

func isRateLimit(err error) bool { return errors.Is(err, errRateLimited) }

// Not every relay uses NIP-01's prefix.
var rateWords = regexp.MustCompile(`(?i)\brate.?limit|slow down|too fast`)

// tellsOfRate leaves out a cap on open subscriptions, which no pause lifts.
func tellsOfRate(text string) bool {
	return rateWords.MatchString(text) && !strings.Contains(text, "subscriptions")
}

// pauses grow fast and end above a minute, because some relays count a rejected
// message too, and forget only after a minute of quiet.
var pauses = []time.Duration{time.Second, 4 * time.Second, 16 * time.Second, 64 * time.Second}

// A pacer keeps a run's time. It waits out rate limits, and does not hold those
// waits against the deadline.
type pacer struct {
	allowance time.Duration // for all pauses together
	log       io.Writer

	deadline time.Time
	timer    *time.Timer
	paused   time.Duration
	gaveUp   error // the first limit that outlasted the pauses
}

// start calls expire once the relay has had its time.
func (p *pacer) start(limit time.Duration, expire func()) {
	p.deadline, p.timer = time.Now().Add(limit), time.AfterFunc(limit, expire)
}

// retry repeats an attempt while it is rate-limited. After one limit that it could
// not wait out, it waits for no other.
func (p *pacer) retry(attempt func() error) error {
	err := attempt()
	for _, pause := range pauses {
		if !isRateLimit(err) || p.gaveUp != nil || p.paused+pause > p.allowance {
			break
		}
		if p.paused == 0 || pause > pauses[1] {
			fmt.Fprintf(p.log, "leakcheck: pausing for %v: %v\n", pause, err)
		}
		p.paused, p.deadline = p.paused+pause, p.deadline.Add(pause+briefly)
		p.timer.Reset(time.Until(p.deadline))
		time.Sleep(pause)
		err = attempt()
	}
	if isRateLimit(err) && p.gaveUp == nil {
		p.gaveUp = err
	}
	return err
}
