// Package nip68 implements shared replaceables: documents that several editors
// can change and, if they are encrypted, that only members can read.
//
// A document is a replaceable event with a key of its own, the editing key. Each
// editor has a p tag with that key encrypted to them: a wrap. Each viewer has a
// wrap of a second key, the viewing key, which decrypts but cannot sign.
//
// This is the draft in pull request 1228 of nostr-protocol/nips. The number 68
// has since gone to picture feeds.
//
// # Making and editing
//
// Call [NewEncrypted], or [New] for public content. Set Content, [Document.Grant]
// the members, yourself among them, and publish what [Document.Seal] returns.
// There is no key to keep: it is in your wrap.
//
// To edit, fetch with [Filter], pick the version with [Newest], and [Open] it, or
// [OpenWith] a remote signer. Change it, and seal again.
//
// The last writer wins, and that covers the member list: editing an old version
// readmits a viewer who was revoked since. Keep the newest version that you have
// ever seen, and pass it to Newest along with what relays send.
//
// # Removing members
//
// [Document.Revoke] shuts a viewer out of later versions. Editors are different:
// anyone who was ever an editor may have kept the editing key, which signs, and
// unwraps every later viewing key. [Document.Delist] only takes their name off
// the list. To shut them out, [Document.Fork] the last version that you trust,
// and tell the others the new address.
//
// # What stays public
//
// Only Content is encrypted. The tags, the members' keys, and the content's rough
// size are there for anyone who can download the event; package nip76 limits who
// can. Being listed is no sign that a member agrees with the content. In a
// document of kind 3 or 10000, other clients read the members as follows or mutes.
//
// # Limits and compatibility
//
// A document has at most 10,000 wraps and 16 MiB of content; most relays take far
// less. Editing the content takes a few key agreements at any size. Listing roles
// or changing members takes up to one for each member, on all cores.
//
// Every later version opens what this one seals.
package nip68
