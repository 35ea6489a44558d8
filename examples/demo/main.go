// Demo starts the example relay on a free loopback port, plays people against it,
// and tells who was let in, who was rejected, and why. It exits non-zero if any
// outcome is wrong. The chapters are in examples/internal/story.
package main

import (
	"log"
	"os"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/story"
)

func main() {
	log.SetFlags(0)
	if err := story.Play(os.Stdout, relay.Config{NIP41: true}, story.Notes, story.SharedDocument, story.AuthEvents); err != nil {
		log.Fatal("demo: ", err)
	}
}
