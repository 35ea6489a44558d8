package nip42_test

import (
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func authenticate(session *nip42.Session, key kit.Key) error {
	_, err := session.Authenticate(key.Sign(nip42.NewEvent(relayURL, session.Challenge(), kit.Now)), kit.Now)
	return err
}

func TestSessionKeepsEveryKey(t *testing.T) {
	session := newVerifier().NewSession()
	for _, key := range []kit.Key{kit.Alice, kit.Bob, kit.Alice} {
		require.NoError(t, authenticate(session, key))
	}
	forged := kit.OtherUser.Sign(nip42.NewEvent(relayURL, session.Challenge(), kit.Now))
	forged.PubKey = kit.Carol.Public
	forged.ID = forged.GetID()
	_, err := session.Authenticate(forged, kit.Now)
	require.ErrorIs(t, err, nip42.ErrBadSignature)
	assert.Equal(t, []string{kit.Alice.Public, kit.Bob.Public}, session.PubKeys())
}

func TestChallengesBelongToOneSessionUntilRenewed(t *testing.T) {
	v := newVerifier()
	session := v.NewSession()
	evt := kit.Alice.Sign(nip42.NewEvent(relayURL, session.Challenge(), kit.Now))
	_, err := v.NewSession().Authenticate(evt, kit.Now)
	require.ErrorIs(t, err, nip42.ErrWrongChallenge)
	assert.Equal(t, kit.Alice.Public, kit.Must(session.Authenticate(evt, kit.Now)))

	renewed := session.Renew()
	assert.Equal(t, renewed, session.Challenge())
	_, err = session.Authenticate(evt, kit.Now)
	require.ErrorIs(t, err, nip42.ErrWrongChallenge)
	assert.Equal(t, []string{kit.Alice.Public}, session.PubKeys())
}

func TestDefaultKeyLimitHoldsUnderConcurrency(t *testing.T) {
	session := newVerifier().NewSession()
	results := make(chan error, 65)
	var group sync.WaitGroup
	for i := range cap(results) {
		group.Add(1)
		go func() {
			defer group.Done()
			results <- authenticate(session, kit.NewKey(strconv.Itoa(i)))
			assert.NotEmpty(t, session.PubKeys())
		}()
	}
	group.Wait()
	close(results)
	var rejections []error
	for err := range results {
		if err != nil {
			rejections = append(rejections, err)
		}
	}
	assert.Equal(t, []error{nip42.ErrTooManyKeys}, rejections)
	assert.Len(t, session.PubKeys(), 64)
}

func TestAdmittedKeysShareTheLimit(t *testing.T) {
	session, end := newVerifier(nip42.WithMaxKeys(2)).NewSession(), kit.Now.Add(time.Minute)
	require.NoError(t, session.Admit(kit.Bob.Public, end, kit.Now))
	require.NoError(t, authenticate(session, kit.Alice))
	require.NoError(t, authenticate(session, kit.Alice), "a key that is in needs no room")
	require.ErrorIs(t, authenticate(session, kit.Carol), nip42.ErrTooManyKeys)
	require.ErrorIs(t, session.Admit(kit.Carol.Public, time.Time{}, end.Add(-1)), nip42.ErrTooManyKeys)
	require.NoError(t, session.Admit(kit.Carol.Public, time.Time{}, end), "a lapsed key frees its place")
	require.ErrorContains(t, session.Admit(kit.Carol.Npub(), time.Time{}, end), "lowercase hex")
}

func TestAdmittedKeysLapse(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		const forever = 1000
		at := func(second int) time.Time { return kit.Now.Add(time.Duration(second) * time.Second) }
		session, ends, now := newVerifier().NewSession(), map[string]int{}, 0
		for range rapid.IntRange(1, 20).Draw(t, "steps") {
			key := rapid.SampledFrom(kit.Hashes("key", 5)).Draw(t, "key")
			end := rapid.SampledFrom([]int{now - 1, now, now + 1, now + 3, now + 7, forever}).Draw(t, "end")
			until := at(end)
			if end == forever {
				until = time.Time{}
			}
			require.NoError(t, session.Admit(key, until, at(now)))
			ends[key] = max(ends[key], end)
			now += rapid.IntRange(0, 2).Draw(t, "wait")

			after := func(second int) (keys []string) {
				for key, end := range ends {
					if end > second {
						keys = append(keys, key)
					}
				}
				return keys
			}
			require.ElementsMatch(t, after(now), session.PubKeysAt(at(now)))
			require.ElementsMatch(t, after(forever-1), session.PubKeys())
		}
	})
}

func TestPubKeysIsACheapSnapshot(t *testing.T) {
	session := newVerifier().NewSession()
	require.NoError(t, authenticate(session, kit.Alice))
	require.NoError(t, session.Admit(kit.Bob.Public, kit.Now.Add(time.Hour), kit.Now))
	snapshot := session.PubKeys()
	assert.Equal(t, len(snapshot), cap(snapshot))
	require.NoError(t, authenticate(session, kit.Carol))
	assert.Equal(t, []string{kit.Alice.Public}, snapshot)
	kit.AssertNoAllocs(t, "PubKeys", func() { session.PubKeys(); session.PubKeysAt(kit.Now) })
}
