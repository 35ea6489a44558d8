package gate

import "context"

type trustKey struct{}

// Trusted marks a context as the relay's own, for its calls of khatru's AddEvent,
// a background query or a NIP-86 lookup. Never use the result to answer a client.
//
// With it, the hooks of [Khatru], [Gate.Query] and [Gate.Count] see every event,
// past [Config.MaxLimit] and [Config.MaxScan], and publishing needs no authentication or
// membership. An event that is forged, malformed, deleted or by a banned key is
// still rejected. A context with no connection is not trusted: it counts as unauthenticated.
func Trusted(ctx context.Context) context.Context {
	return context.WithValue(ctx, trustKey{}, true)
}

func isTrusted(ctx context.Context) bool { return ctx.Value(trustKey{}) != nil }
