package events

import "github.com/nbd-wtf/go-nostr"

// MatchesNothing reports whether no event can match f, because it has an empty list, or its
// since is after its until. A nil list is how a filter leaves a field out, so it does not count.
func MatchesNothing(f nostr.Filter) bool {
	for _, values := range f.Tags {
		if isEmptyList(values) {
			return true
		}
	}
	return isEmptyList(f.IDs) || isEmptyList(f.Authors) || isEmptyList(f.Kinds) ||
		f.Since != nil && f.Until != nil && *f.Since > *f.Until
}

func isEmptyList[T string | int](list []T) bool { return list != nil && len(list) == 0 }
