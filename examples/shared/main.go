// Shared takes a document that is encrypted, protected and restricted through the
// example relay: it is edited, a viewer is revoked, and an editor is shut out by
// a fork. The code to read is examples/internal/story/shared.go.
package main

import (
	"log"
	"os"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/story"
)

func main() {
	log.SetFlags(0)
	if err := story.Play(os.Stdout, relay.Config{}, story.SharedDocument); err != nil {
		log.Fatal("shared: ", err)
	}
}
