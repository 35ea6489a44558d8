package main

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
)

// clockSkew is how far apart the clocks of the relay's machines may be, plus the
// longest that a claim may take to reach Redis. Each id is kept that much longer.
const clockSkew = time.Minute

// Store is a nip41.ReplayStore that several machines can share. Make its client
// with [NewClient].
//
// Redis must not lose an id early. Set maxmemory-policy to noeviction, and use
// nip41.WithNotBefore after a restart or failover that may have lost writes.
type Store struct{ Client redis.Cmdable }

// NewClient returns a client with the two options that a Store needs. If you use
// another kind of client, set them there.
func NewClient(opts redis.Options) *redis.Client {
	// After a lost reply, a retry would find its own id, and a fresh AUTH event would
	// pass for a replay. Zero means three retries.
	opts.MaxRetries = -1
	// Without this, a claim waits out ReadTimeout, whatever its context's deadline.
	opts.ContextTimeoutEnabled = true
	return redis.NewClient(&opts)
}

// Claim is one atomic SET NX. Its expiry is relative, so that Redis's own clock
// does not matter.
func (s Store) Claim(ctx context.Context, id string, now, expires time.Time) (fresh bool, err error) {
	return s.Client.SetNX(ctx, "nip41:"+id, 1, max(expires.Sub(now), 0)+clockSkew).Result()
}
