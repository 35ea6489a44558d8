package khatru

import "github.com/nbd-wtf/go-nostr"

// A Router keeps the connections and their AUTH events, and gives each event and filter
// to the hooks of the first route that accepts it, or else to its own.
type Router struct{ *Relay }

type route struct {
	acceptsKind func(kind int) bool
	relay       *Relay
}

// RouteKinds sends relay the events of those kinds, and the filters that list one first.
func (r Router) RouteKinds(acceptsKind func(kind int) bool, relay *Relay) {
	r.routes = append(r.routes, route{acceptsKind, relay})
}

func (r *Relay) forEvent(evt *nostr.Event) *Relay {
	for _, route := range r.routes {
		if route.acceptsKind(evt.Kind) {
			return route.relay
		}
	}
	return r
}

func (r *Relay) forFilter(f nostr.Filter) *Relay {
	if len(f.Kinds) == 0 {
		return r
	}
	return r.forEvent(&nostr.Event{Kind: f.Kinds[0]})
}
