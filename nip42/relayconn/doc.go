// Package relayconn logs in to a relay, publishes and reads. It runs a
// [nip42.Client] on a socket that you have opened, and dials or reconnects nothing.
//
// Call [Attach] first, then [Conn.Login] if you want restricted events, and then
// [Conn.Publish], [Conn.Fetch] or [Conn.Subscribe]. Logging in tells the relay who
// you are, so without Login a Conn does it only when it is refused.
//
// # Errors
//
// A failure never looks like success. Each call gives up after 15 seconds in which
// neither the relay nor a signer was at work on it. That error matches
// [context.DeadlineExceeded], and quotes the NOTICE that the relay sent instead, if any.
//
// A refusal begins with the relay's reason, cut to 512 bytes and quoted unless it
// is printable. errors.Is finds [nip42.ErrAuthRequired] or [nip42.ErrRestricted] in
// it, and nip42.PrefixOf(nip42.Reason(err)) gives any prefix. Every other error
// begins with "relayconn:".
//
// # Limits
//
// The stored events of one answer may take 64 MiB, and so may the unread events of
// one subscription. More ends that call with an error. A single larger message, or
// a write that takes 15 seconds, ends the Conn.
package relayconn
