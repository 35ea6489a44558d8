package nip68_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func TestMergeList(t *testing.T) {
	for name, c := range map[string]struct{ base, mine, theirs, want string }{
		"both add":              {"a", "a\nm", "a\nt", "a\nt\nm"},
		"with line ends":        {"a\n", "a\nm\n", "a\nt\n", "a\nt\nm\n"},
		"from nothing":          {"", "m", "t", "t\nm"},
		"from an empty list":    {"\n", "\nm", "\nt", "t\nm"},
		"each takes one out":    {"a\nb\nc", "b\nc", "a\nb", "b"},
		"nothing is left":       {"a\nb", "b", "a", "\n"},
		"both empty it":         {"a", "\n", "\n", "\n"},
		"both take the same":    {"a\nb", "b", "b", "b"},
		"both add the same":     {"a", "a\nx", "x\na", "x\na"},
		"I add it twice":        {"a", "a\nx\nx", "a\nx", "a\nx\nx"},
		"one of two copies":     {"a\na", "a", "a\na\nt", "a\nt"},
		"both take one copy":    {"a\na", "a", "a", "a"},
		"I copy what they take": {"a\nb", "a\nb\na", "b", "b\na"},
		"I take what they copy": {"a\nb", "b", "a\nb\na", "a\nb"},
		"both reword a line":    {"a", "m", "t", "t\nm"},
		"blank lines go":        {"a", "a\n\nm", "t\n\na", "t\na\nm"},
		"their order stays":     {"a\nb", "b\na", "a\nb\nt", "a\nb\nt"},
	} {
		assert.Equal(t, c.want, kit.Must(nip68.MergeList(c.base, c.mine, c.theirs)), name)
	}
}
