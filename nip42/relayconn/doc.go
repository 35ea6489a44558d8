// Package relayconn authenticates to a relay, publishes events and reads them. It runs a
// [nip42.Client] on a socket that you have opened. It does not dial or reconnect.
//
// Call [Attach] first. Call [Conn.Login] if you want to read restricted events, and then
// [Conn.Publish], [Conn.Fetch] or [Conn.Subscribe]. Authenticating tells the relay who
// you are, so without Login a Conn does it only when a request is rejected.
//
// # Errors
//
// A call returns an error if the relay rejects it or the connection is lost. But if the
// relay reports a failure only in a NOTICE, and then sends EOSE, the call cannot tell
// that from an empty answer.
//
// A call gives up after 15 seconds in which neither the relay nor a signer has worked on
// it. That error matches [context.DeadlineExceeded], and quotes the relay's last NOTICE,
// if there was one.
//
// The error for a rejection begins with the relay's reason, which is cut to 512 bytes,
// and quoted unless it is printable. Use errors.Is to match it with
// [nip42.ErrAuthRequired] or [nip42.ErrRestricted], or get any prefix with
// nip42.PrefixOf(nip42.Reason(err)). If authentication failed too, the error wraps the
// request's rejection first and that failure last. Every other error begins with
// "relayconn:".
//
// # Lost connections
//
// [Conn.Done] and [Conn.Err] tell you when and why the connection has ended.
// docs/clients.md shows how to reconnect.
//
// When a relay freezes or the network dies, reading from the socket just blocks. So if
// the [Socket] has a Ping method, the Conn pings the relay after 30 seconds without a
// byte from it. The Conn ends when five pings in a row have timed out, at 10 seconds
// each. That also ends an idle connection whose round trip stays above 10 seconds. The
// Conn cannot ping under js/wasm, or through a wrapper that hides the method.
//
// # Signers
//
// When a call ends, the Conn does not cancel its request to the signer, since a person
// may approve it late. While a call waits for authentication, the Conn asks a silent
// signer again after a minute, then after two more minutes, then four, and so on. The
// first request and the latest one stay open, and an answer to either cancels the other.
// After a signer has returned an error, only Login asks it again.
//
// # Limits
//
// The stored events of one answer may use up to 64 MiB, and so may the unread events of
// one subscription. Beyond that, the call ends with an error. A single message that is
// larger, or a write that takes 15 seconds, ends the Conn.
//
// An event is skipped, like one that does not verify, if its tags and the strings in them
// number more than 500,000 together. At most 1,024 rejected requests at a time are
// retried after authentication. Any others return their rejection.
package relayconn
