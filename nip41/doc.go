// Package nip41 implements the NIP-41 draft: logging in to a relay with a signed
// event and no challenge, optionally on another key's behalf. A client starts with
// [NewEvent], and a relay with [NewVerifier].
//
// NIP-42 replaced this draft, which was never merged (it is pull request 141 of
// nostr-protocol/nips). Use package nip42 unless you control both ends, and need
// a login that is signed before the connection opens, or a delegated one.
//
// The price is that a login is not tied to a connection. Whoever sees the event
// first can use it, once, within its window. The relay must remember every login
// for that long, across all its machines.
//
// # Clients
//
// Sign what [NewEvent] returns, and send it with [Accept.Encode], at any time. Before
// you sign, add [NonceTag] if one key may log in twice in a second, and a tag from
// [Delegate] to log in as another key. [Parse] reads the relay's messages.
//
// # Relays
//
// Make one [Verifier] for all connections. Where [Parse] gives an [Accept], pass its
// event to [Verifier.Verify], and answer with OK from package nip42. That package's
// Session.Admit puts the key beside those of NIP-42, until [Login.Until].
//
// Replay protection is on by default, in a [MemoryStore]. A restart empties that,
// so see [WithNotBefore]. Several machines must share one [ReplayStore]. Keys are
// free, so limit the logins of each connection and address, or anyone can fill
// the store and lock out everyone else.
//
// Send a [Request] only to a client that you know speaks this draft: NIP-42
// clients take its text for a new challenge.
//
// URLs and the window match as in package nip42, not only in their canonical spelling.
// A login with a bad delegation, or with two, authenticates nobody, not even its signer.
// The draft's messages lost their placeholders; [Request], [Accept] and [Decline] say how
// we read them.
package nip41
