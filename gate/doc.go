// Package gate is a relay's whole access control in one value. It puts packages
// nip42, nip68, nip70 and nip76 together, and does no I/O of its own.
//
// Make one [Gate] with [New]. The zero [Config] is a safe public relay. On khatru, one
// call of [Install] then does the rest.
//
// On a relay of your own, give the gate each request, with the keys that the connection
// has authenticated, which a nip42.Session keeps:
//
//	EVENT                 [Gate.CheckPublish], then [Gate.Save]
//	REQ                   [Gate.CheckRequest], then [Gate.Query]
//	COUNT                 [Gate.CheckRequest], then [Gate.Count]
//	NEG-OPEN              [Gate.CheckRequest], then [Gate.QueryForSync]
//	live delivery         [Gate.Audience] once, then [Audience.Allows] for each subscriber
//	any other read path   [Gate.CheckRead]
//
// For the relay's own work, there is [Trusted]. The gate does not carry out requests to
// vanish (NIP-62) or expiry (NIP-40).
//
// Every check returns nil or an error whose text is the reason to send to the client. Send
// the errors of CheckPublish and CheckRequest. An event that CheckRead rejects is hidden
// from that connection. Leave it out without a word, because an answer that changes when a
// hidden event matches lets anyone probe that event's tags.
//
// # Who may read an event
//
// Every one of these rules must pass, each by any key on the connection:
//
//   - The connection has no banned key, and one that [Config.Readers] allows, unless
//     the event's kind is [Config.Open].
//   - An event of a [Config.Private] kind is for its author and the keys in its p tags.
//   - An event of a [Config.AuthorOnly] kind is for its author and those whom it
//     grants access: by an rp (read permission) tag, a prp (probabilistic read permission)
//     tag, or a key tag of package nip68. A plain p tag grants nothing.
//   - An event with an rp or prp tag is for its author and the readers in them.
//   - An event for which [Config.ReadersOf] gives a rule is for the keys that pass it.
//   - An AUTH event is for nobody.
//
// Each rule may pass by a different key, so a member can authenticate as a document's key too.
//
// # Deletion
//
// A deletion request is an event like any other, and one that the gate rejects deletes
// nothing. So where [Config.Writers] is set its sender must authenticate, and where [Config.Authors]
// is set a moderator must be among them. A stored request is judged by today's
// [Config.Moderators], so what a former moderator deleted can be published again.
package gate
