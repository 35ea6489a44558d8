package lines_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/internal/lines"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func TestMerge(t *testing.T) {
	for name, c := range map[string]struct{ base, mine, theirs, want string }{
		"both add":           {"a", "a\nm", "a\nt", "a\nt\nm"},
		"with line ends":     {"a\n", "a\nm\n", "a\nt\n", "a\nt\nm\n"},
		"from nothing":       {"", "m", "t", "t\nm"},
		"each takes one out": {"a\nb\nc", "b\nc", "a\nb", "b"},
		"both take the same": {"a\nb", "b", "b", "b"},
		"both add the same":  {"a", "a\nx", "a\nx", "a\nx\nx"},
		"one of two copies":  {"a\na", "a", "a\na\nt", "a\nt"},
		"both reword a line": {"a", "m", "t", "t\nm"},
	} {
		assert.Equal(t, c.want, kit.Must(lines.Merge(c.base, c.mine, c.theirs)), name)
	}
}
