package events

import (
	"errors"
	"time"

	"github.com/nbd-wtf/go-nostr"
)

// The kinds of the two AUTH events.
const (
	kindNIP41Auth = 22241
	kindNIP42Auth = 22242
)

// IsAuth reports whether evt is an AUTH event of either NIP.
func IsAuth(evt *nostr.Event) bool {
	return evt != nil && (evt.Kind == kindNIP41Auth || evt.Kind == kindNIP42Auth)
}

// A Window is how far an AUTH event's date may be from now, in whole seconds.
type Window uint64

// DefaultWindow is the ten minutes that both NIPs suggest.
const DefaultWindow Window = 600

// NewWindow rounds d down to whole seconds, which is all that events record.
func NewWindow(d time.Duration) (Window, error) {
	if d < time.Second {
		return 0, errors.New("the window must be at least one second")
	}
	return Window(d / time.Second), nil
}

// TooOld reports whether the window around date ended before now.
func (w Window) TooOld(date nostr.Timestamp, now time.Time) bool {
	return w.separates(int64(date), now.Unix())
}

// TooNew reports whether the window around date starts after now.
func (w Window) TooNew(date nostr.Timestamp, now time.Time) bool {
	return w.separates(now.Unix(), int64(date))
}

// End returns the first instant at which date is too old.
func (w Window) End(date nostr.Timestamp) time.Time {
	return time.Unix(int64(date)+int64(w)+1, 0)
}

// separates subtracts without a sign, where no pair of dates overflows.
func (w Window) separates(earlier, later int64) bool {
	return earlier < later && uint64(later)-uint64(earlier) > uint64(w)
}
