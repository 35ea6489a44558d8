// Package nip70 implements the protected events of [NIP-70]. A protected event has a
// ["-"] tag, and a relay accepts it only from its author. A client calls [Protect],
// and a relay calls [CheckPublish].
//
// # Relays
//
// Call [CheckPublish] on every event, after you have verified its id and signature.
// Pass the keys that the connection has authenticated (see package nip42). The text
// of its error is the reason to send in the OK message. A relay without
// authentication passes no keys, and so rejects every protected event, as NIP-70
// requires. Package gate makes this check, and this module's other checks, in one
// call.
//
// # Clients
//
// Call [Protect] before you sign the event. The relay answers "auth-required:" until
// you authenticate as the author, which the Client of package nip42 does for you.
// Make reposts with [Repost], which leaves the original event out of the content when
// it must not be copied.
//
// # What protection does not do
//
// The tag asks relays not to accept the event from anyone but its author. It does not
// hide the event, and a relay that does not implement NIP-70 ignores it. To choose
// who may read an event, see package nip76.
//
// # Where the NIP is silent
//
// Any tag whose first element is "-" protects an event. Implementations disagree
// about ["-", "x"]. Treating it as protected never spreads an event that its author
// meant to protect.
//
// Only kinds 6, 16 and 4550 count as embedding an event. An event that is pasted into
// a note is just text. The content of those kinds is parsed as leniently as any
// client might parse it: with any spacing, escapes, key order or key case, with
// repeated keys or trailing text, and with the malformed JSON that go-nostr accepts.
//
// [Repost] also leaves a direct message or a gift wrap out of the content, but no
// check rejects a repost that embeds one.
//
// [NIP-70]: https://github.com/nostr-protocol/nips/blob/master/70.md
package nip70
