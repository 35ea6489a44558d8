// Package gate makes all of a relay's access decisions: who may publish an event, who may
// read it, and who may delete it. It combines packages nip42, nip68, nip70 and nip76, and
// does no I/O of its own.
//
// Make one [Gate] with [New]. The zero [Config] gives a public relay that keeps direct
// messages, drafts and restricted events private. On khatru, pass the gate to [Install],
// which does the rest.
//
// On a relay of your own, call these methods for each message. Their authed argument is
// the keys that the connection has authenticated, which a nip42.Session keeps.
//
//	EVENT                 [Gate.CheckPublish], then [Gate.Save]
//	REQ                   [Gate.CheckRequest], then [Gate.Query]
//	COUNT                 [Gate.CheckRequest], then [Gate.Count]
//	NEG-OPEN              [Gate.CheckRequest], then [Gate.QueryForSync]
//	live delivery         [Gate.Audience] once, then [Audience.Allows] for each subscriber
//	any other read path   [Gate.CheckRead]
//
// Every check returns nil, or an error whose text is a reason for an OK or CLOSED
// message. Send the errors of CheckPublish and CheckRequest to the client, but never
// those of CheckRead. An event that CheckRead rejects is hidden from that connection, and
// you must leave it out silently. If an answer changed whenever a hidden event matched,
// anyone could probe that event's tags with filters.
//
// When the relay itself reads or publishes, mark the context with [Trusted]. The gate
// does not carry out requests to vanish (NIP-62) or expiry (NIP-40).
//
// # Who may read an event
//
// A connection may read an event only if it passes all of these rules:
//
//   - None of its keys is banned.
//   - If [Config.Readers] is set, that allows one of its keys, or the event's kind is in
//     [Config.Open].
//   - An event of a [Config.Private] kind goes only to its author and the keys in its p
//     tags.
//   - An event of a [Config.AuthorOnly] kind goes only to its author and the keys that it
//     grants access to. An rp (read permission) tag, a prp (probabilistic read
//     permission) tag and a key tag of package nip68 each grant access. A plain p tag
//     does not.
//   - An event with rp or prp tags goes only to its author and the readers in those tags.
//   - If [Config.ReadersOf] returns a rule for the event, that rule allows one of its
//     keys.
//   - An AUTH event goes to nobody.
//
// A connection with several keys may pass each rule with a different key. For example,
// its user's key can pass Config.Readers while a shared document's key passes that
// document's rp tags.
//
// # Deletion
//
// A deletion request must pass the same checks as any other event, and a request that the
// gate rejects deletes nothing. So if [Config.Writers] is set, the sender of a request
// must authenticate, and if [Config.Authors] is set, it must allow your moderators.
//
// The gate judges a stored request by who is in [Config.Moderators] now. So an event that
// a former moderator deleted can be published again.
package gate
