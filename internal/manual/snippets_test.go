// Package manual keeps the code in the README and docs true.
package manual

import (
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
)

var goBlock = regexp.MustCompile("(?s)```go\\s(.*?)```")

var root = os.DirFS("../..")

func pages() []string { return append(kit.Must(fs.Glob(root, "docs/*.md")), "README.md") }

func squeeze(code string) string { return strings.Join(strings.Fields(code), " ") }

func TestEverySnippetIsFromCodeThatCompiles(t *testing.T) {
	var sources strings.Builder
	require.NoError(t, fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") {
			sources.WriteString(squeeze(string(kit.Must(fs.ReadFile(root, path)))))
		}
		return err
	}))

	checked := 0
	for _, page := range pages() {
		for _, block := range goBlock.FindAllStringSubmatch(string(kit.Must(fs.ReadFile(root, page))), -1) {
			checked++
			if !strings.Contains(sources.String(), squeeze(block[1])) {
				t.Errorf("%s has a snippet that is in no Go file:\n%s", page, block[1])
			}
		}
	}
	assert.Positive(t, checked)
}
