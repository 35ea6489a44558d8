package nip68_test

import (
	"fmt"
	"runtime"
	"testing"

	kit "github.com/nostracl/nostracl/internal/testkit"
)

func BenchmarkEdit(b *testing.B) {
	evt := seal(b, newDocument(b, append(crowd(999), editor(kit.Alice))...))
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
				encrypt(kit.Must(decrypt(tag[3], editingKey, tag[1])), editingKey, tag[1])
			}
		}
	})
}

func BenchmarkGrant(b *testing.B) {
	members := crowd(1000)
	for _, cores := range []int{1, 2} {
		b.Run(fmt.Sprintf("%d-core", cores), func(b *testing.B) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
			for b.Loop() {
				newDocument(b, members...)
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
