package gate

import "sync"

// keyLocks has a lock for each exact key, so a writer that holds one may take another.
// A key uses memory only while it is held. The zero value is ready for use.
type keyLocks struct {
	held sync.Map // from a key to a channel that is closed when the key is released
}

func (k *keyLocks) lock(key string) (unlock func()) {
	released := make(chan struct{})
	for {
		holder, isHeld := k.held.LoadOrStore(key, released)
		if !isHeld {
			break
		}
		<-holder.(chan struct{})
	}
	return func() {
		k.held.Delete(key)
		close(released)
	}
}
