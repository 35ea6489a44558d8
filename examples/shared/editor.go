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

	"github.com/nostracl/nostracl/nip42/relayconn"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip76"
)

// An editor is a device's open copy of one document. It is safe for concurrent use.
type editor struct {
	*device
	address    nostr.EntityPointer
	asDocument []*link       // only the document's key may publish, and no rp tag hides a version from it
	changed    chan struct{} // holds a value if there may be something to save
	saving     sync.Mutex    // keeps versions in order

	mu      sync.Mutex // never held while waiting for a relay
	replica *nip68.Replica
	newest  *nostr.Event // of the versions received
}

var errDelisted = errors.New("this key is no longer an editor of the document")

// newEditor returns an editor whose connections close when ctx ends.
func newEditor(ctx context.Context, d *device, replica *nip68.Replica) (*editor, error) {
	signer, err := replica.Document().Signer()
	if err != nil {
		return nil, err
	}
	return &editor{
		device: d, address: replica.Document().Address(), asDocument: newLinks(ctx, d.relays, signer),
		changed: make(chan struct{}, 1), replica: replica,
	}, nil
}

// content returns the list, with commas.
func (e *editor) content() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return withCommas(e.replica.Document().Content)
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
	held := map[*link]*nostr.Event{}
	err := atRelays(ctx, e.asDocument, func(l *link, conn *relayconn.Conn) error {
		fetched, err := conn.Fetch(ctx, nip68.Filter(e.address))
		if err == nil {
			held[l] = nip68.Newest(e.address, fetched...)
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
	err = atRelays(ctx, slices.Collect(maps.Keys(held)), func(l *link, conn *relayconn.Conn) error {
		if held[l] != nil && held[l].ID == version.ID {
			return nil
		}
		return conn.Publish(ctx, *version)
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
	members, err := doc.Members()
	if err != nil {
		return nil, err
	}
	// The editing key would still work, even for a former editor who is now a viewer.
	if !slices.ContainsFunc(members, func(m nip68.Member) bool { return m.PubKey == e.pubkey && m.Role == nip68.Editor }) {
		return nil, errDelisted
	}
	tags, err := nip76.ReplaceReaders(doc.Tags, doc.MemberKeys()...) // only members may download it
	if err != nil {
		return nil, err
	}
	doc.Tags = tags
	version, err := e.replica.Next(time.Now())
	if err != nil {
		return nil, err
	}
	version = cmp.Or(version, e.newest)
	if version == nil {
		return nil, errNotFound
	}
	return version, e.store(e.replica)
}

// stayInStep stays subscribed until ctx ends, or the user is delisted. It saves after
// each edit, and again whenever a save has lost to another editor's, or has failed.
func (e *editor) stayInStep(ctx context.Context) error {
	var following sync.WaitGroup
	defer following.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, l := range e.asDocument {
		following.Add(1)
		go func() {
			defer following.Done()
			l.follow(ctx, nip68.Filter(e.address), e.pause, func(versions ...*nostr.Event) {
				if err := e.receive(versions...); err != nil {
					log.Print("receiving: ", err)
				}
				e.wake()
			})
		}()
	}

	// Each version is dated a second after the last, and relays reject dates far
	// ahead. So pause between saves, and let quick edits share one.
	for pause := time.Duration(0); sleep(ctx, pause); {
		select {
		case <-ctx.Done():
			return nil
		case <-e.changed:
		}
		switch err := e.save(ctx); {
		case errors.Is(err, errDelisted):
			return err
		case err == nil || isOutdated(err): // the version that won wakes us
			pause = e.pause
		case ctx.Err() == nil:
			doubled := 2 * max(pause, e.pause)
			pause = min(doubled, time.Minute)
			log.Printf("saving again in %s: %v", pause, err)
			e.wake()
		}
	}
	return nil
}

func (e *editor) wake() {
	select {
	case e.changed <- struct{}{}:
	default:
	}
}
