// Package nip70 implements protected events: those with a ["-"] tag, which a
// relay takes only from their author. A client calls [Protect], and a relay
// [CheckPublish].
//
// # Relays
//
// Call [CheckPublish] on every event, once you have verified its id and signature,
// with the keys that the connection has authenticated (see package nip42). Its
// error is the reason to send in OK. A relay with no authentication passes no
// keys, and so refuses every protected event, as NIP-70 demands. Package gate makes
// this check and the others in one call.
//
// # Clients
//
// Call [Protect] before you sign. The relay will answer "auth-required:" until
// you authenticate as the author, which the Client of package nip42 does. Make
// reposts with [Repost], which knows when the original must be left out.
//
// # What protection is not
//
// The tag asks relays not to accept copies. It hides nothing, and binds no relay
// that ignores it. To choose who may read an event, see package nip76.
//
// Any tag whose first element is "-" protects. Implementations disagree about
// ["-", "x"], and this reading spreads nothing that its author meant to keep.
//
// Only kinds 6, 16 and 4550 embed an event; one that is pasted into a note is text. They
// are read as loosely as any client might: any spacing, escapes, key order or case,
// repeated keys, trailing text, and the malformed JSON that go-nostr accepts. [Repost]
// leaves a message or a gift wrap out, but no check refuses a repost that has one.
package nip70
