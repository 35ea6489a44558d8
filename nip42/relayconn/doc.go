// Package relayconn authenticates to a relay, publishes and reads. It runs a
// [nip42.Client] on a socket that you have opened, and dials or reconnects nothing.
//
// Call [Attach] first, then [Conn.Login] if you want restricted events, and then
// [Conn.Publish], [Conn.Fetch] or [Conn.Subscribe]. Authenticating tells the relay who
// you are, so without Login a Conn does it only when a request is rejected.
//
// # Errors
//
// A lost connection or a rejection is always an error. A failure that the relay reports only
// in a NOTICE before its EOSE cannot be told from an empty answer. Each call gives up after 15 seconds in which
// neither the relay nor a signer was at work on it. That error matches
// [context.DeadlineExceeded], and quotes the NOTICE that the relay sent instead, if any.
//
// A rejection begins with the relay's reason, cut to 512 bytes and quoted unless it
// is printable. errors.Is finds [nip42.ErrAuthRequired] or [nip42.ErrRestricted] in
// it, and nip42.PrefixOf(nip42.Reason(err)) gives any prefix. If authentication failed
// too, the error wraps the request's rejection first and that failure last. Every other
// error begins with "relayconn:".
//
// # Lost connections
//
// [Conn.Done] and [Conn.Err] tell when and why the connection has ended. For a model of
// reconnecting, see examples/shared/link.go in this module.
//
// A frozen relay or a dead network fails no read. So if the [Socket] has a Ping method,
// the Conn pings after 30 seconds without a byte from the relay, and ends after five
// pings in a row have timed out, at 10 seconds each. An idle connection whose round trip
// stays above 10 seconds is therefore dropped too. Nothing is noticed under js/wasm,
// where a WebSocket cannot ping, or through a wrapper that hides the method.
//
// # Signers
//
// The end of a call never cancels a signer, since a person may approve late. While a
// call waits for authentication, a signer that has been silent for a minute is asked
// again, then after two more minutes, then four, and so on. The first request and the
// latest stay open, and the first answer ends both. After a signer has returned an
// error, only Login asks it again.
//
// # Limits
//
// The stored events of one answer may take 64 MiB, and so may the unread events of
// one subscription. More ends that call with an error. A single larger message, or
// a write that takes 15 seconds, ends the Conn.
//
// An event is skipped, like one that does not verify, if its tags and the strings in
// them number more than 500,000 together. At most 1,024 rejected requests at a time
// are retried after authentication. Any others return their rejection.
package relayconn
