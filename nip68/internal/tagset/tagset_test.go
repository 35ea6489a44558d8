package tagset_test

import (
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/nip68/internal/tagset"
)

// tags takes words such as "t,a" for tags.
func tags(words string) nostr.Tags {
	all := nostr.Tags{}
	for word := range strings.FieldsSeq(words) {
		all = append(all, strings.Split(word, ","))
	}
	return all
}

func TestMerge(t *testing.T) {
	for name, c := range map[string]struct{ base, mine, theirs, want string }{
		"both add":              {"a", "m a", "a t", "a t m"},
		"both add the same":     {"a", "a x", "x a", "x a"},
		"each takes one out":    {"a b c", "b c", "a b", "b"},
		"both change one":       {"t,a", "t,m", "t,t", "t,t t,m"},
		"only I reorder":        {"a b", "b a", "a b", "b a"},
		"elements are not glue": {"", "t,a,b", "t,ab", "t,ab t,a,b"},
	} {
		assert.Equal(t, tags(c.want), tagset.Merge(tags(c.base), tags(c.mine), tags(c.theirs)), name)
	}
}
