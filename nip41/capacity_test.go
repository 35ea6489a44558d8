package nip41

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
)

// Through Verify, this would take a million signatures.
func TestTheDefaultStoreHoldsAMillionIDs(t *testing.T) {
	store := kit.Must(NewVerifier([]string{"wss://relay.example"})).store
	var err error
	claimed := -1
	for fresh := true; fresh && claimed <= 1_000_000; claimed++ {
		fresh, err = store.Claim(t.Context(), strconv.Itoa(claimed), kit.Now, kit.Now.Add(time.Minute))
	}
	require.Equal(t, 1_000_000, claimed)
	require.ErrorIs(t, err, ErrStoreFull)
}
