package nip42

import (
	"bytes"
	"slices"
)

const (
	maxRequests     = 1024
	maxRequestBytes = 32 << 20
	maxRefusalLen   = 4096 // a longer one is delivered, not held
)

// A requestID is a subscription's id or an event's. The two may be spelled alike.
type requestID struct {
	name    string
	isEvent bool
}

// A request is a REQ, COUNT or EVENT that the relay may yet refuse.
type request struct {
	id      requestID
	message []byte
	author  string   // of an EVENT
	sentAt  progress // when it was last sent
	retried bool     // its one retry after "auth-required:" is spent

	refusal []byte // the relay's message, while it is held back
	prefix  Prefix // of that refusal
}

func (r *request) helpedBy(now progress) bool {
	if r.prefix == PrefixRestricted {
		return now.keys > r.sentAt.keys
	}
	return now.auths > r.sentAt.auths
}

func (r *request) resend(now progress) []byte {
	r.retried = r.retried || r.prefix == PrefixAuthRequired
	r.sentAt, r.refusal = now, nil
	return slices.Clone(r.message)
}

// requests is a bounded list of open requests, oldest first.
type requests struct {
	open []*request
	size int // of their messages
}

func (rs *requests) index(id requestID) int {
	return slices.IndexFunc(rs.open, func(r *request) bool { return r.id == id })
}

func (rs *requests) track(id requestID, message []byte, author string, now progress) {
	// The same message again may be our own retry, and must not earn another.
	if i := rs.index(id); i >= 0 && bytes.Equal(rs.open[i].message, message) {
		rs.open[i].sentAt, rs.open[i].refusal = now, nil
		return
	}
	rs.forget(id)
	if len(message) > maxRequestBytes {
		return
	}
	for len(rs.open) == maxRequests || rs.size+len(message) > maxRequestBytes {
		// Dropping a held request would lose its refusal.
		oldest := slices.IndexFunc(rs.open, func(r *request) bool { return r.refusal == nil })
		if oldest < 0 {
			return
		}
		rs.forget(rs.open[oldest].id)
	}
	rs.open = append(rs.open, &request{id: id, message: slices.Clone(message), author: author, sentAt: now})
	rs.size += len(message)
}

func (rs *requests) forget(id requestID) {
	if i := rs.index(id); i >= 0 {
		rs.size -= len(rs.open[i].message)
		rs.open = slices.Delete(rs.open, i, i+1)
	}
}

// answer ends a request, unless authenticating may help: then it holds msg back.
func (rs *requests) answer(id requestID, prefix Prefix, msg []byte) (held bool) {
	i := rs.index(id)
	if i < 0 {
		return false
	}
	r := rs.open[i]
	mayHelp := prefix == PrefixRestricted || prefix == PrefixAuthRequired && !r.retried
	if !mayHelp || len(msg) > maxRefusalLen {
		rs.forget(id)
		return false
	}
	r.refusal, r.prefix = slices.Clone(msg), prefix
	return true
}

func (rs *requests) held() []*request {
	var held []*request
	for _, r := range rs.open {
		if r.refusal != nil {
			held = append(held, r)
		}
	}
	return held
}
