// Package nip68 implements shared documents: replaceable events that several editors can
// change. If a document is encrypted, only its members can read it. docs/documents.md
// builds a whole program with it.
//
// # What to call first
//
// To make a document, call [NewEncrypted], or [New] for public content. Set its Content,
// and add the members with [Document.Grant], including yourself. The document's keys
// travel inside the event, so you need not store them.
//
// To read a document, fetch the events that match [Filter], pick the current version with
// [Newest], and pass it to [Open]. If a remote signer holds the user's key, use
// [OpenWith].
//
// To save, pass the document to [NewReplica], and publish what [Replica.Next] returns. A
// relay keeps only one of two concurrent saves. A [Replica] notices when its save was the
// one that lost, and replays the changes. With only one editor on one device, you can
// publish what [Document.Seal] returns instead. To publish a protected version (NIP-70),
// authenticate with [Document.Signer].
//
// Use a kind of your own, and not 30078. NIP-78 tells relays to serve that kind only to
// its author, and a document's author is not any of its members.
//
// # How it works
//
// A document is signed by a key of its own, the editing key. Each member has a key tag,
// which is a p tag that holds a secret key, encrypted to that member. Error texts call it
// a "wrap". An editor's key tag holds the editing key. A viewer's holds a second key, the
// viewing key, which decrypts the content but cannot sign a version.
//
// This is the draft on shared replaceables, in pull request 1228 of nostr-protocol/nips.
// The number 68 now means picture feeds.
//
// # Removing members
//
// [Document.Revoke] keeps a viewer from decrypting later versions. But an editor who has
// not yet received that change still encrypts for the viewer.
//
// An editor cannot be removed in that way. Anyone who was ever an editor may have kept
// the editing key, which signs new versions and decrypts every later viewing key.
// [Document.Delist] only removes their key tag. To shut them out, call [Document.Fork] on
// the last version that you trust, and tell the other members the new address.
//
// # What stays public
//
// Only Content is encrypted. Anyone who can download the event sees its tags, its
// members' public keys, and roughly how long its content is. Package nip76 limits who can
// download it.
//
// Anyone can list any key as a member, so being listed does not show that a member agrees
// with the content. In a document of kind 3 or 10000, other clients read the key tags as
// follows or mutes.
//
// # Where the draft is silent
//
//   - Kinds 0 and 3 count as replaceable.
//   - The draft has no marker for encrypted content. Content of 132 or more base64
//     characters that starts with NIP-44's version byte is assumed to be encrypted, and
//     must decrypt. White space in it is ignored.
//   - Damaged ciphertext must not be mistaken for public content. So content is also
//     assumed to be encrypted if it holds a NIP-44 payload that the editing key
//     authenticates. The same goes if the document has a viewer's key tag, and the
//     content is blank, binary, mostly encoded data, or begins with NIP-44's # flag. Such
//     blank content opens as an encrypted document, and other damage is
//     [ErrUndecryptable].
//   - Content of 65,536 bytes and more uses NIP-44's extended length prefix, which
//     go-nostr v0.52.3 cannot read.
//   - A p tag is a key tag if its fourth element looks like a NIP-44 payload. A key tag
//     that is damaged or out of date is copied into later versions, and its member has no
//     role. A member who is listed twice has the higher of the two roles.
//   - A key tag for the document's own public key is kept, but does not count as a
//     member, and is not copied into a fork.
//   - A version is dated at least a second after the previous one. A former editor can
//     block all later versions by using the last possible date, and only a fork recovers
//     from that.
//   - A [Replica] adds one nip68-replica tag, which only editors can decrypt. A fork
//     drops it.
//
// # Limits and compatibility
//
// A document has at most 10,000 key tags and 16 MiB of content. Most relays accept far
// less.
//
// Editing the content or adding a member costs a few key agreements (ECDH), however many
// members there are. Listing roles, removing a member or changing the viewing key costs
// up to one for each member, and uses all cores. So does opening a document whose content
// is empty, or is public but looks like ciphertext, because the package must then search
// for a viewer's key tag.
//
// Every later release can open the versions that this one seals, and resume the states
// that its replicas store.
package nip68
