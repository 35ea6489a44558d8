package relay

import (
	"errors"
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/nip42"
)

const kindEphemeralGiftWrap = 21059

// newGate turns the relay's options into its rules.
func newGate(cfg Config) (g *gate.Gate, err error) {
	rules := gate.Config{MaxLimit: maxLimit, PageSize: maxLimit}
	rules.Writers, err = anyoneOr(cfg.Members)
	if err != nil {
		return nil, fmt.Errorf("-members: %w", err)
	}
	rules.Readers, err = anyoneOr(cfg.Readers)
	if err != nil {
		return nil, fmt.Errorf("-readers: %w", err)
	}
	if cfg.Inbox {
		if rules.Writers == nil {
			return nil, errors.New("-inbox needs -members: without it, anyone may publish already")
		}
		rules.Exempt = func(evt *nostr.Event) bool { return isGiftWrapTo(rules.Writers, evt) }
	}
	return gate.New(rules)
}

func anyoneOr(pubkeys []string) (allowed func(pubkey string) bool, err error) {
	if pubkeys == nil {
		return nil, nil
	}
	return nip42.AllowList(pubkeys...)
}

// isGiftWrapTo holds only if every recipient is a member. Otherwise other users could
// use the inbox as their own, by naming a member too.
func isGiftWrapTo(isMember func(pubkey string) bool, evt *nostr.Event) bool {
	if evt.Kind != nostr.KindGiftWrap && evt.Kind != kindEphemeralGiftWrap {
		return false
	}
	for _, tag := range evt.Tags {
		if len(tag) > 0 && tag[0] == "p" && (len(tag) == 1 || !isMember(tag[1])) {
			return false
		}
	}
	return evt.Tags.Find("p") != nil
}
