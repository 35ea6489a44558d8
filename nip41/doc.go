// Package nip41 implements the [NIP-41 draft], in which a client authenticates to a
// relay with a signed event and no challenge, optionally on behalf of another key.
// This package calls that event, of kind 22241, an AUTH event. A client starts with
// [NewEvent], and a relay with [NewVerifier].
//
// The draft was never merged, and NIP-42 replaced it. Use package nip42 unless you
// control both the client and the relay, and you need delegation, or need to sign the
// AUTH event before the connection opens.
//
// Without a challenge, an AUTH event is not tied to a connection. Anyone who sees the
// event can use it, once, within its time window. To stop replays, the relay must
// remember every AUTH event for that long, across all its machines.
//
// # Clients
//
// Sign the event that [NewEvent] returns, and send it at any time with
// [Accept.Encode]. Before you sign, add [NonceTag] if one key may authenticate twice
// in a second. To authenticate as another key, also add a tag from [Delegate].
// [Parse] reads the relay's messages.
//
// # Relays
//
// Make one [Verifier] for all connections. When [Parse] returns an [Accept], pass its
// event to [Verifier.Verify], and answer with OK from package nip42. To treat the key
// like those that were authenticated by NIP-42, pass it to that package's
// Session.Admit, together with [Login.Until].
//
// Replay protection is on by default, and uses a [MemoryStore]. A restart empties
// that store, so see [WithNotBefore]. A relay on several machines must share one
// [ReplayStore] between them.
//
// Limit the rate of AUTH events from each connection and IP address. Keys cost
// nothing to generate, so otherwise anyone can fill the store and lock out everyone
// else.
//
// Send a [Request] only to a client that you know implements this draft. A NIP-42
// client mistakes its text for a new challenge.
//
// # Where the draft is silent or this package differs
//
// Relay URLs and the time window are matched as in package nip42, so a URL need not
// be in its canonical form. An AUTH event with an invalid delegation, or with two
// delegations, authenticates nobody, not even its signer. The placeholders are
// missing from the draft's message formats, so [Request], [Accept] and [Decline] say
// how this package interprets them.
//
// [NIP-41 draft]: https://github.com/nostr-protocol/nips/pull/141
package nip41
