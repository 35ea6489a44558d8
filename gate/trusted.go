package gate

import "context"

type trustKey struct{}

// Trusted marks a context as the relay's own. Use it when the relay itself calls khatru's
// AddEvent, runs a background query or looks something up for NIP-86. The results include
// hidden events, so never send them to a client.
//
// With a trusted context, [Gate.Query], [Gate.Count] and the methods of [Khatru] see
// every event, and ignore [Config.MaxLimit] and [Config.MaxScan]. Publishing through
// khatru needs no authentication or membership, but an event that is forged, malformed,
// deleted or by a banned key is still rejected.
//
// A context that merely has no connection is not trusted. The gate treats it as an
// unauthenticated client.
func Trusted(ctx context.Context) context.Context {
	return context.WithValue(ctx, trustKey{}, true)
}

func isTrusted(ctx context.Context) bool { return ctx.Value(trustKey{}) != nil }
