package nip42

import (
	"bytes"
	"slices"
)

const (
	maxRequests     = 1024
	maxRequestBytes = 32 << 20
)

// A namespace keeps apart ids that are spelled alike.
type namespace uint8

const (
	subscriptions namespace = iota // of REQ and COUNT, since CLOSED answers both
	syncs                          // of NEG-OPEN
	publications                   // of EVENT
	namespaces
)

// requests is a bounded list of open requests.
type requests struct {
	open   []*request // oldest first
	byName [namespaces]map[string]*request
	size   int // of their messages
}

func (rs *requests) find(space namespace, name []byte) *request {
	return rs.byName[space][string(name)]
}

func (rs *requests) track(r request) {
	known := rs.byName[r.space][r.name]
	// The same message again may be our own retry, and must not earn another.
	if known != nil && bytes.Equal(known.message, r.message) {
		known.markSent(r.authsBefore)
		return
	}
	rs.forget(known)
	if !rs.makeRoom(len(r.message)) {
		return
	}
	if rs.byName[r.space] == nil {
		rs.byName[r.space] = map[string]*request{}
	}
	r.message = slices.Clone(r.message)
	rs.open, rs.byName[r.space][r.name] = append(rs.open, &r), &r
	rs.size += len(r.message)
}

func (rs *requests) makeRoom(size int) bool {
	if size > maxRequestBytes {
		return false
	}
	for len(rs.open) == maxRequests || rs.size+size > maxRequestBytes {
		// Dropping a held request would lose its rejection.
		oldest := slices.IndexFunc(rs.open, func(r *request) bool { return !r.isHeld() })
		if oldest < 0 {
			return false
		}
		rs.forget(rs.open[oldest])
	}
	return true
}

// forget accepts nil too.
func (rs *requests) forget(r *request) {
	if i := slices.Index(rs.open, r); i >= 0 {
		rs.open = slices.Delete(rs.open, i, i+1)
		delete(rs.byName[r.space], r.name)
		rs.size -= len(r.message)
	}
}

func (rs *requests) held() []*request {
	var held []*request
	for _, r := range rs.open {
		if r.isHeld() {
			held = append(held, r)
		}
	}
	return held
}
