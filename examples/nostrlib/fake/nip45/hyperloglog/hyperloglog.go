// Package hyperloglog is part of nostracl's fake of fiatjaf.com/nostr.
package hyperloglog

// HyperLogLog is needed only for the signature of the CountHLL hook.
type HyperLogLog struct{}
