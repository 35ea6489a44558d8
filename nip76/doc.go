// Package nip76 implements read permissions: tags that tell a relay who may
// download an event. An "rp" tag names one reader. A "prp" tag holds a Bloom
// filter of readers. The author may always read. A client calls [Restrict], and a
// relay [CheckPublish] and [CheckRead].
//
// NIP-76 is a draft. Neither tag encrypts, and a relay that does not know them
// serves the event to everyone. Publish only to a relay that you know enforces
// them, and add the tag of package nip70 so that others do not take copies.
//
// # Clients
//
// Call [Restrict] before you sign, or [RestrictHidden] to keep readers from
// browsing the list. To read, authenticate before you subscribe: a relay leaves
// restricted events out of an anonymous feed without a word.
//
// # Relays
//
// Call [CheckPublish] on the way in. Then check every way out: stored results,
// live delivery (to "limit": 0 subscriptions too), COUNT, negentropy and search.
// [CheckRead] judges one event for one connection, and [Visible] a query's
// results. To judge one event for many connections, [Compile] it. Package gate
// does all of this for a relay, and keeps the two rules below.
//
// Apply a filter's limit after the check, or a reader gets an empty page. Leave
// hidden events out in silence, and end with EOSE as usual. An answer that
// changes when a hidden event matches lets anyone probe that event's tags, and
// lets one restricted note close every public feed.
//
// # Malformed tags
//
// A malformed rp or prp tag grants nothing, and still restricts its event. The
// other tags stay in force. One event may have 32 prp tags with 1,024 rounds
// between them, which bounds the hashing it can cause: [Validate] refuses more,
// and reading ignores the filters from the one that passes a limit.
package nip76
