// Package nip42 implements NIP-42 authentication, for relays and for clients.
// It tells a relay which keys are on a connection. The other packages take
// those keys as their authed argument.
//
// A relay calls [NewVerifier] first, and a client [NewSigner] or [NewClient]. There
// is a helper for each. Package gate makes all of a relay's decisions, and its
// Install sets them up on khatru. Package nip42/relayconn authenticates a client,
// publishes and reads, on a socket that you have opened.
//
// # Relays
//
// Make one [Verifier] with every public URL of the relay, and one [Session] for
// each connection. Send the session's challenge with [AuthChallenge]. Give each
// AUTH event to [Session.Authenticate], and answer with [OK] whatever comes of
// it. A connection may authenticate many keys; [Session.PubKeys] has them all.
//
// Package gate makes every other decision from those keys. Without it, check each
// published event with [VerifyEvent], and never store or broadcast one for which
// [IsAuthEvent] holds. [RequireAny], [Require] and [PrivateKinds] are ready-made rules.
//
// Every check returns nil or a rejection: an error whose text is the reason to
// send, such as "auth-required: …". Pass it to [OK] or [Closed]. [Refuse] makes
// rejections of your own.
//
// # Clients
//
// Most need only relayconn and a signer. If you own the loop that reads the socket,
// tell a [Client] what you send and receive, and it tells you what to sign and
// what to send again. It authenticates when the relay rejects something. To authenticate
// before that, call [Client.Authenticate] and [Client.DrawChallenge]. If it waits
// too long for the relay, call [Client.StopWaiting]. To renew a session that may have
// expired, call [Client.Reauthenticate]. For a flow of your own, sign what
// [NewEvent] returns.
//
// # Relay URLs
//
// An AUTH event names the relay it is for, so that no relay can pass it on to
// another. Two URLs name the same relay if they differ only in
//
//   - the case of the scheme or host, or a default or empty port;
//   - the spelling of an IP address, or an international host and its punycode;
//   - needless percent-escapes or their case, or "." and ".." in the path;
//   - trailing or doubled slashes, the query or the fragment.
//
// http and https stand for ws and wss, and no scheme for wss. Another host, port
// or path is another relay, as is ws in place of wss: localhost is not 127.0.0.1,
// and %2F is not a slash. A URL that is malformed, has user info, or is longer
// than 2,048 bytes matches nothing.
package nip42
