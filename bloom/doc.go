// Package bloom implements the Bloom filter of the NIP-76 draft: a compact set
// of public keys that can be asked about a key, but not listed.
//
// Call [Build] with the keys and [DefaultRate], then [Filter.Encode] for the text
// of a prp tag. To read one, call [Decode], and ask [Filter.MightContain]. [New] and
// [Filter.Add] reproduce a filter whose size, rounds and salt are given.
//
// To restrict an event, you need none of these: RestrictHidden in package nip76
// builds the filter for you, and its CheckRead asks it.
//
// # Choosing a rate
//
// A filter never misses a member, but it admits strangers at its false-positive
// rate. Keys cost nothing to make, so whoever has seen a filter can try new ones
// until one matches: about 1/rate tries. A rate that suits a cache is no access
// control. The draft's example falls to some 16 million tries, and with 20
// members in place of 2 it would admit a quarter of all keys.
//
// # Format
//
// A filter is written
//
//	<bits>:<rounds>:<base64 bit array>:<base64 salt>
//
// Each round hashes the key's 32 bytes, the salt, and the round's number as one
// byte, with SHA-256. The hash is an unsigned big-endian number, and modulo bits
// it is the index of a bit. Bit i is 1<<(i%8) of byte i/8. The array is written
// without its trailing zero bytes. The draft leaves the sign, the bit order and
// the trimming open; these choices reproduce its test vector. A filter of no rounds
// would match everyone, so it is refused.
//
// Every later version reads what this one writes.
package bloom
