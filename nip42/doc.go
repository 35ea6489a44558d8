// Package nip42 implements NIP-42 authentication, for relays and for clients. It tells a
// relay which keys are on a connection. The checks in this module's other packages expect
// those keys as their authed argument.
//
// Most programs use it through a helper. On a relay, package gate makes all the access
// decisions, and its Install sets them up on khatru. On a client, package nip42/relayconn
// authenticates, publishes and reads on a socket that you have opened, and you need only
// [NewSigner] from this package.
//
// # Relays
//
// Make one [Verifier] with every public URL of the relay, and one [Session] for each
// connection. Send the session's challenge with [AuthChallenge]. Pass each AUTH event to
// [Session.Authenticate], and answer with [OK] whether it succeeds or fails. A connection
// may authenticate several keys, and [Session.PubKeys] returns them all.
//
// If you do not use package gate, check each published event with [VerifyEvent], and
// never store or broadcast one for which [IsAuthEvent] is true. [RequireAny], [Require]
// and [PrivateKinds] are ready-made access rules.
//
// Every check returns nil or a rejection, which is an error whose text is the reason to
// send, such as "auth-required: …". Pass it to [OK] or [Closed]. [Refuse] makes a
// rejection of your own.
//
// # Clients
//
// If you run your own loop that reads the socket, use a [Client]. You tell it what you
// send and receive, and it tells you what to sign and what to send again. By default it
// authenticates only when the relay rejects something.
//
//   - To authenticate before that, call [Client.Authenticate] and [Client.DrawChallenge].
//   - If the relay does not answer in time, call [Client.StopWaiting].
//   - To renew a session that may have expired, call [Client.Reauthenticate].
//
// To answer a challenge without a Client, sign the event that [NewEvent] returns.
//
// # Relay URLs
//
// An AUTH event names the relay that it is for, so that one relay cannot use it to
// authenticate at another. Two URLs name the same relay if they differ only in
//
//   - the case of the scheme or host, or a default or empty port;
//   - the spelling of an IP address, or an international host and its punycode;
//   - needless percent-escapes or their case, or "." and ".." in the path;
//   - trailing or doubled slashes, the query or the fragment.
//
// The schemes http and https count as ws and wss, and a URL with no scheme counts as wss.
// A different host, port or path names a different relay, and so does ws in place of wss.
// For example, localhost is not 127.0.0.1, and %2F is not a slash. A URL that is
// malformed, has user info, or is longer than 2,048 bytes matches nothing.
package nip42
