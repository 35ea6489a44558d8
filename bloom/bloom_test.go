package bloom_test

import (
	"encoding/base64"
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/nostracl/nostracl/bloom"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

const draftFilter = "100:10:AAAkAQANcYQFCQoB:hZkZYqqdxcE="

var draftKeys = []string{
	"ca29c211f1c72d5b6622268ff43d2288ea2b2cb5b9aa196ff9f1704fc914b71b",
	"460c25e682fda7832b52d1f22d3d22b3176d972f60dcdc3212ed8c92ef85065c",
}

func TestDraftVector(t *testing.T) {
	built := kit.Must(bloom.New(100, 10, kit.Must(base64.StdEncoding.DecodeString("hZkZYqqdxcE="))))
	decoded := kit.Must(bloom.Decode(draftFilter))
	for _, key := range draftKeys {
		require.NoError(t, built.Add(key))
		assert.True(t, decoded.MightContain(key))
	}
	assert.Equal(t, draftFilter, built.Encode())
	assert.InEpsilon(t, math.Pow(0.19, 10), decoded.FalsePositiveRate(), 1e-9)
	assert.False(t, decoded.MightContain(kit.OtherUser.Public))
}

// The file stands for filters that users have stored. Never rewrite it.
func TestFrozenFilter(t *testing.T) {
	frozen := strings.TrimSpace(string(kit.Must(os.ReadFile("testdata/v1.prp"))))
	f, err := bloom.Decode(frozen)
	require.NoError(t, err)
	for _, member := range []kit.Key{kit.Alice, kit.Bob, kit.Carol} {
		assert.True(t, f.MightContain(member.Public))
	}
	assert.False(t, f.MightContain(kit.OtherUser.Public))
	assert.Equal(t, frozen, f.Encode())
}

func TestAgreesWithPseudocode(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		size := rapid.OneOf(rapid.IntRange(1, 600), rapid.IntRange(1, 1<<20)).Draw(t, "size")
		rounds := rapid.IntRange(1, 256).Draw(t, "rounds")
		salt := rapid.SliceOfN(rapid.Byte(), 0, 64).Draw(t, "salt")
		assertAgrees(t, size, rounds, salt, kit.Hashes(rapid.String().Draw(t, "seed"), rapid.IntRange(0, 10).Draw(t, "members")))
	})
	for _, size := range []int{1<<27 - 1, 1 << 27} {
		assertAgrees(t, size, 8, nil, draftKeys)
	}
}

func assertAgrees(t require.TestingT, size, rounds int, salt []byte, members []string) {
	ours, theirs := kit.Must(bloom.New(size, rounds, salt)), newPseudocode(size, rounds, salt)
	for _, key := range members {
		require.NoError(t, ours.Add(key))
		theirs.add(key)
	}
	require.Equal(t, kit.Hash(theirs.encode()), kit.Hash(ours.Encode()))
	decoded := kit.Must(bloom.Decode(ours.Encode()))
	for _, key := range append(kit.Hashes("probe", 20), members...) {
		require.Equal(t, theirs.mightContain(key), decoded.MightContain(key))
	}
}

func TestBuildHoldsEveryMemberAtTheRate(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		members := kit.Hashes(rapid.String().Draw(t, "seed"), rapid.IntRange(1, 40).Draw(t, "members"))
		rate := rapid.SampledFrom([]float64{0.999, 0.5, 1e-3, 1e-9, bloom.DefaultRate, 1e-300}).Draw(t, "rate")
		f, err := bloom.Build(members, rate)
		require.NoError(t, err)
		require.LessOrEqual(t, f.FalsePositiveRate(), rate)
		for _, key := range members {
			require.True(t, f.MightContain(key))
		}
	})
}

func TestMeasuredRateMatchesStatedRate(t *testing.T) {
	otherUsers := kit.Hashes("stranger", 50_000)
	for _, shape := range []struct{ bits, rounds, members int }{{100, 10, 20}, {1000, 7, 100}, {64, 1, 8}, {1500, 10, 100}} {
		f := kit.Must(bloom.New(shape.bits, shape.rounds, []byte("fixed")))
		for _, key := range kit.Hashes("member", shape.members) {
			require.NoError(t, f.Add(key))
		}
		matches := 0
		for _, key := range otherUsers {
			if f.MightContain(key) {
				matches++
			}
		}
		expected := f.FalsePositiveRate() * float64(len(otherUsers))
		assert.InDelta(t, expected, matches, 4*math.Sqrt(expected), "%+v", shape)
	}
}

func TestBuildIsCompactAndFreshlySalted(t *testing.T) {
	members := kit.Hashes("member", 1000)
	encoded := kit.Must(bloom.Build(append(members, members...), bloom.DefaultRate)).Encode()
	assert.Less(t, len(encoded), 16_500, "repeats take no room")
	assert.NotEqual(t, encoded, kit.Must(bloom.Build(members, bloom.DefaultRate)).Encode())
}

func TestBuildRejects(t *testing.T) {
	for _, rate := range []float64{0, 1, -1, math.NaN(), math.Inf(1)} {
		_, err := bloom.Build(draftKeys, rate)
		require.ErrorContains(t, err, "bloom: the false-positive rate")
	}
	_, err := bloom.Build(nil, bloom.DefaultRate)
	require.ErrorContains(t, err, "no keys")
	_, err = bloom.Build([]string{kit.Alice.Npub(), kit.Bob.Nsec()}, bloom.DefaultRate)
	require.ErrorContains(t, err, "key 2 of 2: got an nsec")
	_, err = bloom.Build(kit.Hashes("member", 40_000), 1e-300)
	require.ErrorContains(t, err, "more than 134217728 bits")
}

func TestKeysAreLenientToAddAndStrictToMatch(t *testing.T) {
	everyone := kit.Must(bloom.New(1, 1, nil))
	require.Error(t, everyone.Add("nobody"))
	assert.Equal(t, "1:1::", everyone.Encode())
	require.NoError(t, everyone.Add(" nostr:"+kit.Alice.Npub()))
	assert.True(t, everyone.MightContain(kit.Alice.Public))
	for _, key := range []string{"", "a", kit.Alice.Npub(), strings.ToUpper(kit.Alice.Public), kit.Alice.Public + "00"} {
		assert.False(t, everyone.MightContain(key), key)
	}
}

func TestZeroFilterDenies(t *testing.T) {
	for _, f := range []*bloom.Filter{nil, {}} {
		require.Error(t, f.Add(kit.Alice.Public))
		assert.False(t, f.MightContain(kit.Alice.Public))
		assert.Zero(t, f.FalsePositiveRate())
		_, err := bloom.Decode(f.Encode())
		require.Error(t, err)
		_, err = f.MarshalText()
		require.Error(t, err)
	}
}

func salted(size int) string { return "8:1::" + base64.StdEncoding.EncodeToString(make([]byte, size)) }

var decodable = map[string]string{
	"100:10:AAAkAQANcYQFCQoBAA==:hZkZYqqdxcE=": draftFilter,
	"100:10:AAAkAQANcYQFCQoBAA:hZkZYqqdxcE":    draftFilter,
	"1:1:AQ==:":                                "1:1:AQ==:",
	"9:1:AAE:":                                 "9:1:AAE=:",
	"134217728:256::":                          "134217728:256::",
	salted(64):                                 salted(64),
}

var undecodable = map[string]string{
	"":                         "bits:rounds:array:salt",
	"8:1:":                     "bits:rounds:array:salt",
	"8:1:::":                   "bits:rounds:array:salt",
	"0:1::":                    "bits must be between",
	"134217729:1::":            "bits must be between",
	"99999999999999999999:1::": "bits must be between",
	"-8:1::":                   "bits is not a decimal",
	"+8:1::":                   "bits is not a decimal",
	"8: 1::":                   "rounds is not a decimal",
	"8:0::":                    "rounds must be between",
	"8:257::":                  "rounds must be between",
	"8:1:!:":                   "bit array is not base64",
	"8:1:A\nQ==:":              "bit array is not base64",
	"8:1:A\rQ==:":              "bit array is not base64",
	"8:1::A\nQ":                "salt is not base64",
	"8:1::A\rQ":                "salt is not base64",
	"8:1::A":                   "salt is not base64",
	"1:1:Ag==:":                "past the filter's size",
	"8:1:AAE=:":                "past the filter's size",
	salted(65):                 "salt is longer",
}

func TestDecode(t *testing.T) {
	for encoded, canonical := range decodable {
		f, err := bloom.Decode(encoded)
		require.NoError(t, err, encoded)
		assert.Equal(t, canonical, f.Encode())
	}
	for encoded, cause := range undecodable {
		_, err := bloom.Decode(encoded)
		require.ErrorContains(t, err, cause, encoded)
	}
}

func TestDecodeLengthLimit(t *testing.T) {
	largest := "134217728:256:" + base64.StdEncoding.EncodeToString(make([]byte, 1<<24)) + salted(64)[4:]
	_, err := bloom.Decode(largest)
	require.NoError(t, err)
	_, err = bloom.Decode(largest + strings.Repeat("A", 64))
	require.ErrorContains(t, err, "longer than any")
}

func TestTextRoundTrip(t *testing.T) {
	var f bloom.Filter
	require.NoError(t, json.Unmarshal([]byte(kit.Quote(draftFilter)), &f))
	require.Error(t, f.UnmarshalText([]byte("8:0::")))
	assert.Equal(t, kit.Quote(draftFilter), string(kit.Must(json.Marshal(&f))))
}

func TestMemory(t *testing.T) {
	f := kit.Must(bloom.Decode(draftFilter))
	kit.AssertNoAllocs(t, "MightContain", func() { f.MightContain(draftKeys[0]) })
	assert.Less(t, kit.AllocatedBytes(func() { kit.Must(bloom.Decode("134217728:1:AQ==:")) }), uint64(64<<10))
}

func FuzzDecode(f *testing.F) {
	for _, seeds := range []map[string]string{decodable, undecodable} {
		for encoded := range seeds {
			f.Add(encoded)
		}
	}
	f.Fuzz(func(t *testing.T, encoded string) {
		filter, err := bloom.Decode(encoded)
		if err != nil {
			require.Regexp(t, `^bloom: .{10,80}$`, err.Error())
			return
		}
		require.LessOrEqual(t, filter.FalsePositiveRate(), 1.0)
		require.False(t, filter.MightContain(""))
		again := kit.Must(bloom.Decode(filter.Encode()))
		require.Equal(t, filter.Encode(), again.Encode())
		require.Equal(t, filter.MightContain(draftKeys[0]), again.MightContain(draftKeys[0]))
		require.NoError(t, filter.Add(kit.Alice.Public))
		require.True(t, filter.MightContain(kit.Alice.Public))
	})
}
