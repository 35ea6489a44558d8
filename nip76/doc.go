// Package nip76 implements the read permissions of the [NIP-76 draft]: tags that tell
// a relay who may download an event. An "rp" (read permission) tag names one reader.
// A "prp" (probabilistic read permission) tag holds a Bloom filter of readers. An
// event with either tag is restricted, and only its author and its readers may read
// it. A client calls [Restrict], and a relay calls [CheckPublish] and [CheckRead].
//
// Neither tag encrypts the event, and a relay that does not know the tags serves it
// to everyone. Publish only to a relay that you know enforces them. Also protect the
// event with package nip70, so that other relays that implement NIP-70 reject copies
// of it.
//
// # Clients
//
// Call [Restrict] before you sign the event, or call [RestrictHidden] if readers
// should not see the list of readers.
//
// To read restricted events, authenticate before you subscribe. A relay silently
// leaves them out of the results for an unauthenticated client.
//
// # Relays
//
// Call [CheckPublish] on every event that a client publishes. Then check every read
// path: the stored results of a REQ, live delivery (also to subscriptions with
// "limit": 0), COUNT, negentropy and search. [CheckRead] checks one event for one
// connection, and [Visible] filters a query's results. To check one event for many
// connections, [Compile] it.
//
// Two mistakes are easy to make:
//
//   - Do not apply a filter's limit before the check. If the newest events are for
//     other readers, the client would get an empty page.
//   - Do not tell the client that events were left out. Skip them, and end with EOSE
//     as usual. If the answer changes when such an event matches, anyone can probe
//     that event's tags with filters. And if the answer is CLOSED, one restricted
//     note closes every public feed.
//
// Package gate makes all these checks for a relay, and avoids both mistakes.
//
// # Malformed tags and limits
//
// A malformed rp or prp tag grants nothing, and still restricts its event. The
// event's other tags still apply.
//
// An event may have up to 32 prp tags, with 1,024 hash rounds in total, which bounds
// the work that it can cause. [Validate] rejects an event that has more. When such an
// event is read, the filter that exceeds a limit and all later filters are ignored.
//
// [NIP-76 draft]: https://github.com/nostr-protocol/nips/pull/1497
package nip76
