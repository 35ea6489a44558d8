// Package nip68 implements shared replaceables: documents that several editors
// can change and, if they are encrypted, that only members can read.
//
// # What to call first
//
// To make a document, call [NewEncrypted], or [New] for public content. Set Content,
// and [Document.Grant] the members, yourself among them. There is no key to keep.
//
// To read one, fetch with [Filter], pick the version with [Newest], and [Open] it,
// or [OpenWith] a remote signer.
//
// To save, give the document to [NewReplica], with [MergeList] or a merge function of
// your own, and publish what [Replica.Next] returns. Of two concurrent saves, a relay
// keeps one; a [Replica] notices, and replays the lost changes. [Document.Seal]
// alone is enough for one editor on one device. Where a version is protected, authenticate
// with [Document.Signer] to publish it.
//
// Use a kind of your own. NIP-78 tells relays to serve kind 30078 only to its
// author, and the author of a document is its own key, not any member.
//
// # How it works
//
// A document is a replaceable event with a key of its own, the editing key. Each
// editor has a p tag with that key encrypted to them: a key tag, or "wrap" in error
// texts. Each viewer's key tag holds a second key, the viewing key, which decrypts
// but cannot sign.
//
// This is the draft in pull request 1228 of nostr-protocol/nips. The number 68
// has since gone to picture feeds.
//
// # Removing members
//
// [Document.Revoke] shuts a viewer out of later versions, though an editor who has
// not yet heard of that still writes for them. Editors are different: anyone who was
// ever an editor may have kept the editing key, which signs, and decrypts every later
// viewing key. [Document.Delist] only takes their name off the list. To shut them out,
// [Document.Fork] the last version that you trust, and tell the others the new address.
//
// # What stays public
//
// Only Content is encrypted. The tags, the members' keys, and the content's rough
// size are there for anyone who can download the event; package nip76 limits who
// can. Being listed is no sign that a member agrees with the content. In a
// document of kind 3 or 10000, other clients read the members as follows or mutes.
//
// # Where the draft is silent
//
//   - Kinds 0 and 3 count as replaceable.
//   - Nothing marks content as encrypted. Content of 132 or more base64 characters that
//     starts with NIP-44's version byte is assumed to be encrypted, and must decrypt.
//   - Other content is assumed to be encrypted if it could be ciphertext (it is blank, behind
//     NIP-44's # flag, binary, or mostly encoded data) and the document has a viewer's key tag,
//     or if it holds a payload that the editing key authenticates. White space in a payload
//     is ignored, blank content opens as encrypted, and other damage is [ErrUndecryptable].
//   - Content of 65,536 bytes and more uses NIP-44's extended length prefix, which go-nostr
//     v0.52.3 cannot read.
//   - A p tag is a key tag if its fourth element has a payload's shape. A damaged or stale key tag
//     is carried over, and its member has no role. A member listed twice has the better role.
//     A key tag for the document's own key is kept, but is no member, and never enters a fork.
//   - A version is dated at least a second after the last. A former editor can block later
//     versions by using the last possible date, and only a fork starts afresh.
//   - A [Replica] adds one nip68-replica tag, which only editors can read. A fork drops it.
//
// # Limits and compatibility
//
// A document has at most 10,000 key tags and 16 MiB of content; most relays accept far
// less. Editing the content or adding a member takes a few key agreements at any
// size. Listing roles, removing a member or changing the viewing key takes up to one
// for each member, on all cores. So does opening a document whose content is empty,
// or is public but could be ciphertext, since only a viewer's key tag tells which it is.
//
// Every later release opens what this one seals, and resumes a replica's state.
package nip68
