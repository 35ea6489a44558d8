package nip68_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/nbd-wtf/go-nostr/nip44"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func BenchmarkEdit(b *testing.B) {
	evt := seal(b, newDocument(b, append(manyViewers(999), editor(kit.Alice))...))
	b.Run("nip68", func(b *testing.B) {
		for b.Loop() {
			doc := open(b, evt, kit.Alice)
			doc.Content += ", edited"
			seal(b, doc)
		}
	})
	// 2,000 key agreements, and nothing else that an edit needs.
	b.Run("rewrap-everyone", func(b *testing.B) {
		editingKey := readByTheDraft(b, evt, kit.Alice, true).key
		for b.Loop() {
			for tag := range evt.Tags.FindAll("p") {
				held := kit.Must(nip44.Decrypt(tag[3], kit.Must(nip44.GenerateConversationKey(tag[1], editingKey))))
				kit.Must(nip44.Encrypt(held, kit.Must(nip44.GenerateConversationKey(tag[1], editingKey))))
			}
		}
	})
}

func BenchmarkGrant(b *testing.B) {
	members := manyViewers(1000)
	for _, cores := range []int{1, 2} {
		b.Run(fmt.Sprintf("%d-core", cores), func(b *testing.B) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
			for b.Loop() {
				newDocument(b, members...)
			}
		})
	}
}

// BenchmarkAddOne is to cost at most twice its edit.
func BenchmarkAddOne(b *testing.B) {
	for _, role := range []nip68.Role{nip68.Viewer, nip68.Editor} {
		evt := seal(b, newDocument(b, append(withRole(role, manyViewers(999)), editor(kit.Alice))...))
		for _, change := range []struct {
			name  string
			grant []nip68.Member
		}{{"edit", nil}, {"viewer", []nip68.Member{viewer(kit.Bob)}}, {"editor", []nip68.Member{editor(kit.Bob)}}} {
			b.Run(fmt.Sprintf("among-%ss/%s", role, change.name), func(b *testing.B) {
				for b.Loop() {
					doc := open(b, evt, kit.Alice)
					if change.grant == nil {
						doc.Content += ", edited"
					} else {
						require.NoError(b, doc.Grant(change.grant...))
					}
					seal(b, doc)
				}
			})
		}
	}
}

// BenchmarkSave is a save by Rebase and Readmitted, after another editor's change.
func BenchmarkSave(b *testing.B) {
	base := seal(b, newDocument(b, append(manyViewers(997), editor(kit.Alice), editor(kit.Bob), viewer(kit.Carol))...))
	for _, theirs := range []struct {
		name   string
		change change
	}{{"after-an-edit", write("theirs")}, {"after-a-revocation", revoke(kit.Carol)}} {
		newest := saved(b, base, 1, theirs.change)
		b.Run(theirs.name, func(b *testing.B) {
			for b.Loop() {
				doc := open(b, base, kit.Alice)
				require.NoError(b, doc.Rebase(base, nip68.Newest(doc.Address(), base, newest), nil))
				require.Empty(b, doc.Readmitted(base, newest))
				seal(b, doc)
			}
		})
	}
}

func BenchmarkScale(b *testing.B) {
	for _, size := range [][2]int{{1000, 100}, {10_000, 100}, {2, 100_000}, {2, 1_000_000}} {
		b.Run(fmt.Sprintf("%d-members/%d-bytes", size[0], size[1]), func(b *testing.B) {
			work := makeAndEdit(b, size[0], size[1])
			for b.Loop() {
				work()
			}
		})
	}
}
