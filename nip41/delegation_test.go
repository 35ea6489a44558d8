package nip41_test

import (
	"crypto/sha256"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip41"
)

// aliceToBob makes a delegation as NIP-26 says, with any conditions.
func aliceToBob(conditions string) nostr.Tag {
	key, _ := btcec.PrivKeyFromBytes(kit.Must(hex.DecodeString(kit.Alice.Secret)))
	hash := sha256.Sum256([]byte("nostr:delegation:" + kit.Bob.Public + ":" + conditions))
	return nostr.Tag{"delegation", kit.Alice.Public, conditions, hex.EncodeToString(kit.Must(schnorr.Sign(key, hash[:])).Serialize())}
}

func TestDelegate(t *testing.T) {
	until := kit.Now.Add(time.Minute)
	tag := kit.Must(nip41.Delegate(kit.Alice.Nsec(), kit.Bob.Npub(), kit.Now, until))
	assert.Equal(t, aliceToBob("kind=22241&created_at>1799999999&created_at<1800000060"), tag)
	assert.Equal(t, aliceToBob("kind=22241&created_at<1800000060"), kit.Must(nip41.Delegate(kit.Alice.Secret, kit.Bob.Public, time.Time{}, until)))

	v := newVerifier()
	assert.Equal(t, nip41.Login{PubKey: kit.Alice.Public, Signer: kit.Bob.Public, Until: until},
		kit.Must(v.Verify(t.Context(), authEvent(0, tag), kit.Now)))
	require.ErrorContains(t, verify(v, authEvent(-1, tag), kit.Now), "before its delegation starts")
	require.ErrorContains(t, verify(v, authEvent(60, tag), kit.Now), "after its delegation ends")
	require.ErrorContains(t, verify(v, authEvent(59, tag), until), "has ended", "backdating does not extend it")
	require.NoError(t, verify(v, authEvent(59, tag), until.Add(-1)))

	strict := newVerifier(nip41.WithoutDelegation())
	require.ErrorIs(t, verify(strict, authEvent(0, tag), kit.Now), nip41.ErrBadDelegation)
	require.NoError(t, verify(strict, authEvent(0), kit.Now))
}

func TestDelegateRejects(t *testing.T) {
	later := kit.Now.Add(time.Hour)
	for _, c := range []struct {
		secret, delegatee string
		until             time.Time
		cause             string
	}{
		{kit.Alice.Secret + "z", kit.Bob.Public, later, "nip41: delegator"},
		{kit.Alice.Secret, kit.Bob.Nsec(), later, "nip41: delegatee: got an nsec"},
		{kit.Alice.Secret, kit.Bob.Public, kit.Now, "must end"},
		{kit.Alice.Secret, kit.Bob.Public, time.Time{}, "must end"},
	} {
		_, err := nip41.Delegate(c.secret, c.delegatee, kit.Now, c.until)
		require.ErrorContains(t, err, c.cause)
		kit.AssertHides(t, err.Error(), kit.Alice.Secret)
	}
}

var (
	longestConditions = "kind=" + strings.Repeat("0", 1024-10) + "22241"

	// Each gives the end of the delegation.
	goodConditions = map[string]time.Time{
		"kind=1&kind=22241&kind=7": {},
		"created_at>1799999999":    {},
		longestConditions:          {},
		"created_at<1900000000&created_at<1800000001&created_at<1850000000": time.Unix(1800000001, 0),
		"created_at<9223372036854775807":                                    time.Unix(253402300799, 0),
	}
	badConditions = []string{
		"", "&", "kind=1", "kind=22241&", "kind=22241&relay=1", "kind=+22241", "kind= 22241", "kind>1", "kind=", "22241", "KIND=22241",
		"kind=4294989537", "created_at>1800000000", "created_at<1800000000", "created_at<0", "created_at>-1", "created_at=1800000000",
		"created_at<9223372036854775808", "kind=0" + longestConditions[5:],
	}
)

func TestConditions(t *testing.T) {
	for conditions, until := range goodConditions {
		got, err := newVerifier().Verify(t.Context(), authEvent(0, aliceToBob(conditions)), kit.Now)
		require.NoError(t, err, conditions)
		assert.Equal(t, until, got.Until)
	}
	for _, conditions := range badConditions {
		require.ErrorIs(t, verify(newVerifier(), authEvent(0, aliceToBob(conditions)), kit.Now), nip41.ErrBadDelegation, conditions)
	}
}

func TestABadDelegationAuthenticatesNobody(t *testing.T) {
	good := aliceToBob("kind=22241")
	v := newVerifier(nip41.WithReplayStore(nip41.NewMemoryStore(1)))
	for name, evt := range map[string]*nostr.Event{
		"two tags":           authEvent(0, good, good),
		"a second, bare tag": authEvent(0, good, good[:1]),
		"no token":           authEvent(0, good[:3]),
		"another delegator":  authEvent(0, nostr.Tag{good[0], kit.Carol.Public, good[2], good[3]}),
		"no such delegator":  authEvent(0, nostr.Tag{good[0], strings.Repeat("f", 64), good[2], good[3]}),
		"upper-case key":     authEvent(0, nostr.Tag{good[0], strings.ToUpper(good[1]), good[2], good[3]}),
		"upper-case token":   authEvent(0, nostr.Tag{good[0], good[1], good[2], strings.ToUpper(good[3])}),
		"changed conditions": authEvent(0, nostr.Tag{good[0], good[1], "created_at>1", good[3]}),
		"another delegatee":  kit.OtherUser.Sign(*authEvent(0, good)),
	} {
		got, err := v.Verify(t.Context(), evt, kit.Now)
		require.ErrorIs(t, err, nip41.ErrBadDelegation, name)
		require.ErrorIs(t, err, nip41.ErrBadSignature, name)
		assert.Zero(t, got)
	}
	require.NoError(t, verify(v, authEvent(0, good), kit.Now), "the rejections took no room in the store")
	_, err := nip41.CheckDelegation(nil, kit.Now)
	require.Error(t, err)
}

func TestAMalformedDelegationIsNamedAsSuch(t *testing.T) {
	for _, i := range []int{1, 3} {
		good := aliceToBob("kind=22241")
		for _, value := range []string{"", good[i][2:], good[i] + "00", strings.ToUpper(good[i])} {
			tag := slices.Clone(good)
			tag[i] = value
			_, err := nip41.CheckDelegation(authEvent(0, tag), kit.Now)
			require.ErrorContains(t, err, "in lowercase hex", tag)
		}
	}
}

func TestTheExampleOfNIP26IsRejectedForItsDateAlone(t *testing.T) {
	const delegator = "8e0d3d3eb2881ec137a11debe736a9086715a8c8beeeda615780064d68bc25dd"
	evt := &nostr.Event{
		PubKey: "477318cfb5427b9cfc66a9fa376150c1ddbc62115ae27cef72417eb959691396", Kind: 1, CreatedAt: 1677426298,
		Tags: nostr.Tags{{
			"delegation", delegator, "kind=1&created_at>1674834236&created_at<1677426236",
			"6f44d7fe4f1c09f3954640fb58bd12bae8bb8ff4120853c4693106c82e920e2b898f1f9ba9bd65449a987c39c0423426ab7b53910c0c6abfb41b30bc16e5f524",
		}},
	}
	inTime := time.Unix(1677426235, 0)
	_, err := nip41.CheckDelegation(evt, inTime)
	require.EqualError(t, err, "bad-signature: the event is dated after its delegation ends")

	evt.CreatedAt = nostr.Timestamp(inTime.Unix())
	assert.Equal(t, delegator, kit.Must(nip41.CheckDelegation(evt, inTime)).PubKey)
}

var conditionPattern = regexp.MustCompile(`^(kind=|created_at<|created_at>)([0-9]+)$`)

// conditionsHold is a second reading of the rules, for an event dated now.
func conditionsHold(conditions string, kind, now int64) bool {
	kinds := map[int64]bool{}
	for _, condition := range strings.Split(conditions, "&") {
		match := conditionPattern.FindStringSubmatch(condition)
		if match == nil {
			return false
		}
		value, err := strconv.ParseInt(match[2], 10, 64)
		if err != nil || match[1] == "created_at<" && now >= value || match[1] == "created_at>" && now <= value {
			return false
		}
		if match[1] == "kind=" {
			kinds[value] = true
		}
	}
	return len(conditions) <= 1024 && (len(kinds) == 0 || kinds[kind])
}

func FuzzConditions(f *testing.F) {
	for conditions := range goodConditions {
		f.Add(conditions)
	}
	for _, conditions := range badConditions {
		f.Add(conditions)
	}
	f.Fuzz(func(t *testing.T, conditions string) {
		evt := &nostr.Event{PubKey: kit.Bob.Public, Kind: nip41.Kind, CreatedAt: 1_800_000_000, Tags: nostr.Tags{aliceToBob(conditions)}}
		got, err := nip41.CheckDelegation(evt, kit.Now)
		require.Equal(t, conditionsHold(conditions, nip41.Kind, kit.Now.Unix()), err == nil)
		if err == nil {
			require.Equal(t, strings.Contains(conditions, "<"), got.Until.After(kit.Now))
		}
	})
}
