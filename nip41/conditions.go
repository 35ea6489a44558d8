package nip41

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/rejection"
)

const (
	kindIs        = "kind="
	createdAfter  = "created_at>"
	createdBefore = "created_at<"

	maxConditionsLen = 1024
	// lastEnd is the last second of the year 9999. A later end is cut to it,
	// since time.Time overflows before int64 does.
	lastEnd = 253402300799
)

var (
	errLongConditions = rejection.Refine(ErrBadDelegation, fmt.Sprintf("the delegation's conditions are longer than %d bytes", maxConditionsLen))
	errBadCondition   = rejection.Refine(ErrBadDelegation, "the delegation has an unknown or malformed condition")
	errOtherKind      = rejection.Refine(ErrBadDelegation, "the delegation is not for this kind")
	errNotStarted     = rejection.Refine(ErrBadDelegation, "the event is dated before its delegation starts")
	errDatedLate      = rejection.Refine(ErrBadDelegation, "the event is dated after its delegation ends")
	errEnded          = rejection.Refine(ErrBadDelegation, "the delegation has ended")
)

func authConditions(since, until int64) string {
	start := ""
	if since > 0 {
		// The comparison is strict, and since itself must pass.
		start = fmt.Sprintf("&%s%d", createdAfter, since-1)
	}
	return fmt.Sprintf("%s%d%s&%s%d", kindIs, Kind, start, createdBefore, until)
}

// checkConditions returns when the delegation ends, or zero if it does not.
func checkConditions(conditions string, evt *nostr.Event, now time.Time) (until time.Time, err error) {
	if len(conditions) > maxConditionsLen {
		return time.Time{}, errLongConditions
	}
	var namesKinds, namesThisKind bool
	for condition := range strings.SplitSeq(conditions, "&") {
		split := strings.IndexAny(condition, "=<>") + 1
		number, err := strconv.ParseUint(condition[split:], 10, 63)
		if err != nil {
			return time.Time{}, errBadCondition
		}
		switch value := int64(number); condition[:split] {
		case kindIs:
			namesKinds, namesThisKind = true, namesThisKind || value == int64(evt.Kind)
		case createdAfter:
			if int64(evt.CreatedAt) <= value {
				return time.Time{}, errNotStarted
			}
		case createdBefore:
			if int64(evt.CreatedAt) >= value {
				return time.Time{}, errDatedLate
			}
			if end := time.Unix(min(value, lastEnd), 0); until.IsZero() || end.Before(until) {
				until = end
			}
		default:
			return time.Time{}, errBadCondition
		}
	}
	switch {
	case namesKinds && !namesThisKind:
		return time.Time{}, errOtherKind
	case !until.IsZero() && !now.Before(until):
		return time.Time{}, errEnded
	}
	return until, nil
}
