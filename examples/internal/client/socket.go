package client

import (
	"context"

	"github.com/coder/websocket"
)

const maxMessageBytes = 32 << 20

// A socket is a WebSocket that is read through a channel. Cancelling a Read would
// close the connection, and a Conn must be able to stop waiting and go on.
type socket struct {
	ws       *websocket.Conn
	stop     context.CancelFunc
	messages chan []byte
	err      error // why messages was closed
}

func dialSocket(ctx context.Context, url string) (*socket, error) {
	ws, _, err := websocket.Dial(ctx, url, nil)
	if err != nil {
		return nil, err
	}
	ws.SetReadLimit(maxMessageBytes)
	reading, stop := context.WithCancel(context.Background())
	s := &socket{ws: ws, stop: stop, messages: make(chan []byte)}
	go func() {
		s.err = s.read(reading)
		close(s.messages)
	}()
	return s, nil
}

func (s *socket) read(ctx context.Context) error {
	for {
		_, msg, err := s.ws.Read(ctx)
		if err != nil {
			return err
		}
		select {
		case s.messages <- msg:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *socket) write(ctx context.Context, msg []byte) error {
	return s.ws.Write(ctx, websocket.MessageText, msg)
}

func (s *socket) close() {
	s.ws.Close(websocket.StatusNormalClosure, "")
	s.stop()
}
