// Package codec turns numbers, texts and lists into bytes and back, within bounds.
// One function spells out a format for both directions, so the two cannot drift
// apart. docs/replica-formats.md describes the encoding.
package codec

import (
	"encoding/binary"
	"math"

	"github.com/nbd-wtf/go-nostr"
)

// The bounds of a length that has no other, and of a counter.
const (
	AnyLength = math.MaxInt32
	MaxCount  = math.MaxUint32
)

// A Codec writes the values that it is pointed at, or reads into them.
type Codec struct {
	data    []byte // written so far, or still to be read
	reading bool
	failed  bool // a value was out of range, or the data ended early
}

// Encode reports false for values that Decode would reject.
func Encode(format func(*Codec)) ([]byte, bool) {
	var c Codec
	format(&c)
	return c.data, !c.failed
}

// Decode reports whether data is in that format, with nothing after it.
func Decode(data []byte, format func(*Codec)) bool {
	rest, ok := DecodeStart(data, format)
	return ok && len(rest) == 0
}

// DecodeStart is Decode for data that goes on.
func DecodeStart(data []byte, format func(*Codec)) (rest []byte, ok bool) {
	c := Codec{data: data, reading: true}
	format(&c)
	return c.data, !c.failed
}

// Reading tells the direction.
func (c *Codec) Reading() bool { return c.reading }

// Require fails the whole unless ok.
func (c *Codec) Require(ok bool) { c.failed = c.failed || !ok }

// take returns the next size bytes, or nil.
func (c *Codec) take(size int) (taken []byte) {
	c.Require(size <= len(c.data))
	if !c.failed {
		taken, c.data = c.data[:size], c.data[size:]
	}
	return taken
}

// Number codes a number up to limit.
func Number[T ~int | ~int64 | ~uint8 | ~uint64](c *Codec, number *T, limit uint64) {
	if !c.reading {
		c.Require(uint64(*number) <= limit)
		c.data = binary.AppendUvarint(c.data, uint64(*number))
		return
	}
	value, size := binary.Uvarint(c.data)
	c.Require(size > 0 && value <= limit)
	if !c.failed {
		*number, c.data = T(value), c.data[size:]
	}
}

// List grows a list as it reads, so that a false length allocates nothing.
func List[S ~[]T, T any](c *Codec, list *S, limit uint64, item func(*T)) {
	length := len(*list)
	Number(c, &length, limit)
	for i := 0; i < length && !c.failed; i++ {
		if c.reading {
			*list = append(*list, *new(T))
		}
		item(&(*list)[i])
	}
}

// Count codes a counter.
func (c *Codec) Count(count *uint64) { Number(c, count, MaxCount) }

// Size codes a length.
func (c *Codec) Size(size *int) { Number(c, size, AnyLength) }

// Date codes a date that is not negative.
func (c *Codec) Date(date *nostr.Timestamp) { Number(c, date, math.MaxInt64) }

// SignedDate codes any date, as the 64 bits of its two's complement.
func (c *Codec) SignedDate(date *nostr.Timestamp) { Number(c, date, math.MaxUint64) }

// Flag codes 0 or 1.
func (c *Codec) Flag(flag *bool) {
	number := 0
	if *flag {
		number = 1
	}
	Number(c, &number, 1)
	*flag = number == 1
}

// ID codes eight bytes as they are.
func (c *Codec) ID(id *[8]byte) {
	if c.reading {
		copy(id[:], c.take(len(id)))
	} else {
		c.data = append(c.data, id[:]...)
	}
}

// Text codes a length and that many bytes.
func (c *Codec) Text(text *string) {
	size := len(*text)
	c.Size(&size)
	if c.reading {
		*text = string(c.take(size))
	} else {
		c.data = append(c.data, *text...)
	}
}

// Tag codes a list of texts.
func (c *Codec) Tag(tag *nostr.Tag) { List(c, tag, AnyLength, c.Text) }

// Tags codes a list of tags.
func (c *Codec) Tags(tags *nostr.Tags) { List(c, tags, AnyLength, c.Tag) }

// Event codes an event, or nil.
func (c *Codec) Event(place **nostr.Event) {
	present := *place != nil
	c.Flag(&present)
	if !present {
		return
	}
	if c.reading {
		*place = new(nostr.Event)
	}
	evt := *place
	c.Text(&evt.ID)
	c.Text(&evt.PubKey)
	c.SignedDate(&evt.CreatedAt)
	c.Size(&evt.Kind)
	c.Tags(&evt.Tags)
	c.Text(&evt.Content)
	c.Text(&evt.Sig)
}
