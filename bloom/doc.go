// Package bloom implements the Bloom filter of the [NIP-76 draft]: a compact set of
// public keys. You can test whether a key is in the set, but you cannot list the
// keys. An encoded filter is the value of a "prp" (probabilistic read permission)
// tag.
//
// To restrict an event, you do not need this package: RestrictHidden in package nip76
// builds the filter for you, and its CheckRead tests keys against it.
//
// To make a filter yourself, call [Build] with the keys and [DefaultRate], and then
// [Filter.Encode]. To read one, call [Decode], and then [Filter.MightContain] with a
// key in lowercase hex. [New] and [Filter.Add] reproduce a filter whose size, number
// of hash rounds and salt are already fixed.
//
// # Choosing a rate
//
// A filter matches all its members, but it also matches other keys at its
// false-positive rate. Keys cost nothing to generate, so anyone who has seen a filter
// can try new keys until one matches, which takes about 1/rate tries. A rate that
// suits a cache is therefore far too high for access control. The draft's example
// filter is defeated in about 16 million tries. With 20 members instead of 2, it
// would match a quarter of all keys.
//
// # Format
//
// A filter is encoded as
//
//	<bits>:<rounds>:<base64 bit array>:<base64 salt>
//
// Each round hashes the key's 32 bytes, the salt, and the round's number as one byte,
// with SHA-256. The hash is read as an unsigned big-endian number, and that number
// modulo <bits> is the index of a bit. Bit i is 1<<(i%8) of byte i/8. The array is
// written without its trailing zero bytes.
//
// The draft does not specify the sign, the bit order or the trimming. These choices
// reproduce its test vector. A filter with zero rounds would match every key, so it
// is rejected.
//
// Every later version of this package will read the filters that this one writes.
//
// [NIP-76 draft]: https://github.com/nostr-protocol/nips/pull/1497
package bloom
