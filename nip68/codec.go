package nip68

import (
	"encoding/binary"
	"math"

	"github.com/nbd-wtf/go-nostr"
)

const (
	anyLength = math.MaxInt32
	maxCount  = math.MaxUint32
)

// A codec writes values or reads them, so that one function spells out a format
// for both directions. docs/replica-formats.md describes the encoding.
type codec struct {
	data    []byte // written so far, or still to be read
	reading bool
	failed  bool // a value was out of range, or the data ended early
}

// encode reports false for values that decode would refuse.
func encode(format func(*codec)) ([]byte, bool) {
	var c codec
	format(&c)
	return c.data, !c.failed
}

func decode(data []byte, format func(*codec)) bool {
	c := codec{data: data, reading: true}
	format(&c)
	return !c.failed && len(c.data) == 0
}

func (c *codec) require(ok bool) { c.failed = c.failed || !ok }

// take returns the next size bytes, or nil.
func (c *codec) take(size int) (taken []byte) {
	if c.require(size <= len(c.data)); !c.failed {
		taken, c.data = c.data[:size], c.data[size:]
	}
	return taken
}

func codeNumber[T ~int | ~int64 | ~uint8 | ~uint64](c *codec, number *T, limit uint64) {
	if !c.reading {
		c.require(uint64(*number) <= limit)
		c.data = binary.AppendUvarint(c.data, uint64(*number))
		return
	}
	value, size := binary.Uvarint(c.data)
	if c.require(size > 0 && value <= limit); !c.failed {
		*number, c.data = T(value), c.data[size:]
	}
}

// codeList grows a list as it reads, so that a false length allocates nothing.
func codeList[S ~[]T, T any](c *codec, list *S, limit uint64, item func(*T)) {
	length := len(*list)
	codeNumber(c, &length, limit)
	for i := 0; i < length && !c.failed; i++ {
		if c.reading {
			*list = append(*list, *new(T))
		}
		item(&(*list)[i])
	}
}

func (c *codec) count(count *uint64)        { codeNumber(c, count, maxCount) }
func (c *codec) size(size *int)             { codeNumber(c, size, anyLength) }
func (c *codec) date(date *nostr.Timestamp) { codeNumber(c, date, math.MaxInt64) }
func (c *codec) role(role *Role)            { codeNumber(c, role, uint64(Editor)) }

// signedDate takes any date, as the 64 bits of its two's complement.
func (c *codec) signedDate(date *nostr.Timestamp) { codeNumber(c, date, math.MaxUint64) }

func (c *codec) flag(flag *bool) {
	number := 0
	if *flag {
		number = 1
	}
	codeNumber(c, &number, 1)
	*flag = number == 1
}

func (c *codec) id(id *shortID) {
	if c.reading {
		copy(id[:], c.take(len(id)))
	} else {
		c.data = append(c.data, id[:]...)
	}
}

func (c *codec) text(text *string) {
	size := len(*text)
	if c.size(&size); c.reading {
		*text = string(c.take(size))
	} else {
		c.data = append(c.data, *text...)
	}
}

func (c *codec) tag(tag *nostr.Tag)    { codeList(c, tag, anyLength, c.text) }
func (c *codec) tags(tags *nostr.Tags) { codeList(c, tags, anyLength, c.tag) }

// event takes a nil event too.
func (c *codec) event(place **nostr.Event) {
	present := *place != nil
	if c.flag(&present); !present {
		return
	}
	if c.reading {
		*place = new(nostr.Event)
	}
	evt := *place
	c.text(&evt.ID)
	c.text(&evt.PubKey)
	c.signedDate(&evt.CreatedAt)
	c.size(&evt.Kind)
	c.tags(&evt.Tags)
	c.text(&evt.Content)
	c.text(&evt.Sig)
}
