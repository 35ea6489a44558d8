package main

import (
	"cmp"
	"context"
	"errors"
	"log"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip76"
)

// An editor is a device's open copy of one document. It is safe for concurrent use.
type editor struct {
	*device
	address nostr.EntityPointer
	changed chan struct{} // holds a value if there may be something to save
	saving  sync.Mutex    // go-nostr loses an OK if one event is published twice at once

	mu      sync.Mutex // never held while waiting for a relay
	replica *nip68.Replica
	newest  *nostr.Event // of the versions received
}

func newEditor(d *device, replica *nip68.Replica) *editor {
	return &editor{device: d, address: replica.Document().Address(), changed: make(chan struct{}, 1), replica: replica}
}

func (e *editor) content() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.replica.Document().Content
}

// edit changes the document and stores it, so that the change outlives a restart.
func (e *editor) edit(change func(*nip68.Document) error) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if err := change(e.replica.Document()); err != nil {
		return err
	}
	e.wake()
	return e.store(e.replica)
}

// save brings the relays up to date with this copy, and this copy with them.
// After an error the changes are still here, and it is safe to call again. Even
// without one, another editor's save may replace this one, so call stayInStep.
func (e *editor) save(ctx context.Context) error {
	e.saving.Lock()
	defer e.saving.Unlock()

	// Fetch first, so as not to write for a viewer whom someone has just revoked.
	held := map[string]*nostr.Event{} // by relay
	err := e.atRelays(ctx, e.relays, e.documentKey(), func(url string, relay *nostr.Relay) error {
		fetched, err := fetch(ctx, relay, nip68.Filter(e.address))
		if err == nil {
			held[url] = nip68.Newest(e.address, fetched...)
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := e.receive(slices.Collect(maps.Values(held))...); err != nil {
		return err
	}
	version, err := e.next()
	if err != nil {
		return err
	}
	err = e.atRelays(ctx, slices.Collect(maps.Keys(held)), e.documentKey(), func(url string, relay *nostr.Relay) error {
		if held[url] != nil && held[url].ID == version.ID {
			return nil
		}
		return publish(ctx, relay, version)
	})
	if err != nil {
		return err
	}
	return e.receive(version)
}

func (e *editor) receive(versions ...*nostr.Event) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.newest = nip68.Newest(e.address, append(versions, e.newest)...)
	err := e.replica.Receive(versions...)
	return errors.Join(err, e.store(e.replica)) // even a version in conflict can tell of a removal
}

// next returns the version that every relay should have: a new one, or else the
// newest, which a relay may have missed.
func (e *editor) next() (*nostr.Event, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	doc := e.replica.Document()
	tags, err := nip76.ReplaceReaders(doc.Tags, doc.MemberKeys()...) // only members may download it
	if err != nil {
		return nil, err
	}
	doc.Tags = tags
	version, err := e.replica.Next(time.Now())
	if err != nil {
		return nil, err
	}
	if version = cmp.Or(version, e.newest); version == nil {
		return nil, errNotFound
	}
	return version, e.store(e.replica)
}

// stayInStep stays subscribed until ctx ends. It saves after each edit, and again
// whenever a save has lost to another editor's, or has failed.
func (e *editor) stayInStep(ctx context.Context) {
	var following sync.WaitGroup
	defer following.Wait()
	for _, url := range e.relays {
		following.Add(1)
		go func() {
			defer following.Done()
			e.pool.follow(ctx, url, e.documentKey(), nip68.Filter(e.address), func(versions ...*nostr.Event) {
				if err := e.receive(versions...); err != nil {
					log.Print("receiving: ", err)
				}
				e.wake()
			})
		}()
	}

	// Each version is dated a second after the last, and relays refuse dates far
	// ahead. So pause between saves, and let quick edits share one.
	for pause := time.Duration(0); sleep(ctx, pause); {
		select {
		case <-ctx.Done():
			return
		case <-e.changed:
		}
		if err := e.save(ctx); err == nil || errors.Is(err, errOutdated) {
			pause = e.savePause // after errOutdated, the version that won wakes us
		} else if ctx.Err() == nil {
			pause = min(2*max(pause, e.savePause), time.Minute)
			log.Printf("saving again in %s: %v", pause, err)
			e.wake()
		}
	}
}

func (e *editor) wake() {
	select {
	case e.changed <- struct{}{}:
	default:
	}
}

// documentKey is the author of every version, and so the only key that may publish one.
func (e *editor) documentKey() signer {
	return signer{e.address.PublicKey, func(evt *nostr.Event) error {
		e.mu.Lock()
		defer e.mu.Unlock()
		return e.replica.Document().Sign(evt)
	}}
}
