package codec_test

import (
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/nip68/internal/codec"
)

func TestValuesGoToBytesAndBack(t *testing.T) {
	type values struct {
		count  uint64
		date   nostr.Timestamp
		flag   bool
		id     [8]byte
		tags   nostr.Tags
		evt    *nostr.Event
		absent *nostr.Event
	}
	format := func(v *values) func(*codec.Codec) {
		return func(c *codec.Codec) {
			c.Count(&v.count)
			c.Date(&v.date)
			c.Flag(&v.flag)
			c.ID(&v.id)
			c.Tags(&v.tags)
			c.Event(&v.evt)
			c.Event(&v.absent)
		}
	}
	want := values{
		300, 1, true, [8]byte([]byte("eight id")), nostr.Tags{{"t", "é"}},
		&nostr.Event{ID: "i", PubKey: "p", CreatedAt: -1, Kind: 3, Content: "c", Sig: "s"}, nil,
	}
	data, ok := codec.Encode(format(&want))
	require.True(t, ok)
	assert.Equal(t, "\xac\x02\x01\x01eight id\x01\x02\x01t\x02é\x01\x01i\x01p"+strings.Repeat("\xff", 9)+"\x01\x03\x00\x01c\x01s\x00", string(data))

	var got values
	require.True(t, codec.Decode(data, format(&got)))
	assert.Equal(t, want, got)
	for size := range data {
		assert.False(t, codec.Decode(data[:size], format(new(values))), "cut to %d bytes", size)
	}
	assert.False(t, codec.Decode(append(data, 0), format(new(values))))
}

func TestWhatIsOutOfBoundsFails(t *testing.T) {
	for name, c := range map[string]struct {
		data   string
		format func(*codec.Codec)
	}{
		"a flag of 2":         {"\x02", func(c *codec.Codec) { c.Flag(new(bool)) }},
		"a counter of 2³²":    {"\x80\x80\x80\x80\x10", func(c *codec.Codec) { c.Count(new(uint64)) }},
		"a number of 70 bits": {strings.Repeat("\xff", 10) + "\x01", func(c *codec.Codec) { c.SignedDate(new(nostr.Timestamp)) }},
		"a list too long":     {"\x02\x00\x00", func(c *codec.Codec) { codec.List(c, new([]bool), 1, c.Flag) }},
	} {
		assert.False(t, codec.Decode([]byte(c.data), c.format), name)
	}
	date := nostr.Timestamp(-1)
	_, ok := codec.Encode(func(c *codec.Codec) { c.Date(&date) })
	assert.False(t, ok)
}

func TestAFalseLengthAllocatesNothing(t *testing.T) {
	var tag nostr.Tag
	assert.False(t, codec.Decode([]byte("\xff\xff\x3f"), func(c *codec.Codec) { c.Tag(&tag) }))
	assert.Less(t, len(tag), 2)
}
