package client

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
)

const (
	maxMessageBytes = 32 << 20
	// With this much unread, a socket stops reading until the application catches up.
	maxUnread      = 4096
	maxUnreadBytes = 32 << 20
	// nostream drops what arrives before it has sent its challenge. A relay that has
	// said nothing for this long is taken to be one that never speaks first.
	maxGreeting = 250 * time.Millisecond
)

// A socket is a WebSocket that is read through a channel. Cancelling a Read would
// close the connection, and a Conn must be able to stop waiting and go on. Pings are
// answered only during a Read, so it reads ahead while the Conn is idle or signing.
type socket struct {
	ws       *websocket.Conn
	stop     context.CancelFunc
	messages chan []byte     // call took for each
	err      error           // why messages was closed
	ready    <-chan struct{} // closed by the first message, or after maxGreeting

	unreadBytes atomic.Int64
	shrunk      chan struct{} // wakes read when there may be room again
}

func dialSocket(ctx context.Context, url string) (*socket, error) {
	ws, _, err := websocket.Dial(ctx, url, nil)
	if err != nil {
		return nil, err
	}
	ws.SetReadLimit(maxMessageBytes)
	reading, stop := context.WithCancel(context.Background())
	greeting, greeted := context.WithTimeout(reading, maxGreeting)
	s := &socket{ws: ws, stop: stop, ready: greeting.Done(), messages: make(chan []byte, maxUnread), shrunk: make(chan struct{}, 1)}
	go func() {
		s.err = s.read(reading, greeted)
		close(s.messages)
	}()
	return s, nil
}

func (s *socket) read(ctx context.Context, greeted func()) error {
	for {
		for s.unreadBytes.Load() >= maxUnreadBytes {
			select {
			case <-s.shrunk:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		_, msg, err := s.ws.Read(ctx)
		greeted()
		if err != nil {
			return err
		}
		s.unreadBytes.Add(int64(len(msg)))
		select {
		case s.messages <- msg:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *socket) took(msg []byte) {
	s.unreadBytes.Add(-int64(len(msg)))
	select {
	case s.shrunk <- struct{}{}:
	default:
	}
}

func (s *socket) write(ctx context.Context, msg []byte) error {
	return s.ws.Write(ctx, websocket.MessageText, msg)
}

func (s *socket) close() {
	s.ws.Close(websocket.StatusNormalClosure, "")
	s.stop()
}
