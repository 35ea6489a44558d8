package manual

import (
	"io/fs"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
)

var localLink = regexp.MustCompile(`\]\(([\w./-]*)(?:#([\w-]+))?\)`)

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for _, page := range pages() {
		for _, link := range localLink.FindAllStringSubmatch(string(kit.Must(fs.ReadFile(root, page))), -1) {
			target := page
			if link[1] != "" {
				target = path.Join(path.Dir(page), link[1])
			}
			info, err := fs.Stat(root, target)
			require.NoError(t, err, page)
			assert.True(t, info.IsDir() || info.Size() > 0, "%s is empty", target)
			if link[2] != "" {
				heading := "(?im)^#+ " + strings.ReplaceAll(link[2], "-", "[ -]") + "$"
				assert.True(t, regexp.MustCompile(heading).Match(kit.Must(fs.ReadFile(root, target))), "%s links to %s", page, link[0])
			}
		}
	}
}
