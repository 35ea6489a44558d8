package manual

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
)

// privateNames returns what the packages under an internal folder export, each as
// package.Name. The stand-ins for khatru and eventstore lie deeper, and are left out,
// because their names are those of public packages.
func privateNames() map[string]bool {
	names := map[string]bool{}
	for _, file := range slices.Concat(kit.Must(fs.Glob(root, "internal/*/*.go")), kit.Must(fs.Glob(root, "*/internal/*/*.go"))) {
		pkg := strings.TrimPrefix(path.Base(path.Dir(file)), "test") // tests import testkit as kit
		add := func(idents ...*ast.Ident) {
			for _, ident := range idents {
				names[pkg+"."+ident.Name] = true
			}
		}
		parsed := kit.Must(parser.ParseFile(token.NewFileSet(), file, kit.Must(fs.ReadFile(root, file)), parser.SkipObjectResolution))
		ast.Inspect(parsed, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.FuncDecl:
				if node.Recv == nil {
					add(node.Name)
				}
				return false
			case *ast.TypeSpec:
				add(node.Name)
			case *ast.ValueSpec:
				add(node.Names...)
			}
			return true
		})
	}
	return names
}

var selector = regexp.MustCompile(`\w+\.[A-Z]\w*`)

func TestNoPageUsesANameThatAUserCannotImport(t *testing.T) {
	private := privateNames()
	privateIn := func(text string) []string {
		return slices.DeleteFunc(selector.FindAllString(text, -1), func(name string) bool { return !private[name] })
	}
	assert.Equal(t, []string{"keys.IsHex", "kit.Alice"}, privateIn("relay.StoreEvent(keys.IsHex(kit.Alice.Public), khatru.GetAuthed)"))
	for _, page := range pages() {
		assert.Empty(t, privateIn(string(kit.Must(fs.ReadFile(root, page)))), page)
	}
}
