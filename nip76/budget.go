package nip76

import (
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/bloom"
	"github.com/nostracl/nostracl/internal/events"
)

const (
	maxFilterTags = 32
	maxRounds     = 1024
)

var (
	errTooManyTags   = fmt.Errorf("an event may have at most %d prp tags", maxFilterTags)
	errTooManyRounds = fmt.Errorf("an event's filters may have at most %d rounds in all", maxRounds)
)

// A budget counts one event's prp tags against the limits. Writing, validating
// and reading all go through it, so they agree on which filters count.
type budget struct{ tags, rounds int }

// admit decodes the next prp tag. Once past a limit, it rejects every later one.
func (b *budget) admit(tag nostr.Tag) (*bloom.Filter, error) {
	b.tags++
	if b.tags > maxFilterTags {
		return nil, errTooManyTags
	}
	f, err := bloom.Decode(events.TagValue(tag))
	if err != nil {
		return nil, err
	}
	b.rounds += f.Rounds()
	if b.rounds > maxRounds {
		return nil, errTooManyRounds
	}
	return f, nil
}

// filters returns the filters in tags that are in force.
func (b *budget) filters(tags nostr.Tags) []*bloom.Filter {
	var filters []*bloom.Filter
	for _, tag := range tags {
		if events.TagName(tag) != events.FilterTag {
			continue
		}
		if f, err := b.admit(tag); err == nil {
			filters = append(filters, f)
		}
	}
	return filters
}
