// Package relaytest holds the tests that the example relay must pass on every
// store, and a peer that speaks to it by hand. Only tests import it.
package relaytest

import (
	"testing"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/bloom"
	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

var (
	public    = ByAlice(1, 0, "public")
	protected = ByAlice(1, 0, "protected", nip70.Tag())

	// ForBob has one event for each way of hiding it from all but Alice and Bob.
	ForBob = []*nostr.Event{
		ByAlice(1, 1, "rp", nostr.Tag{"rp", kit.Bob.Public}),
		ByAlice(1, 2, "prp", nip76.FilterTag(kit.Must(bloom.Build([]string{kit.Bob.Public}, bloom.DefaultRate)))),
		ByAlice(4, 3, "message", nostr.Tag{"p", kit.Bob.Public}),
		ByAlice(1059, 4, "gift wrap", nostr.Tag{"p", kit.Bob.Public}),
	}
)

// A Starter is [Start], on an empty store of its choice.
type Starter func(testing.TB, relay.Config) *Relay

// Run runs every test.
func Run(t *testing.T, start Starter) {
	for name, test := range map[string]func(*testing.T, Starter){
		"EveryAuthGetsAnOK":                                    testEveryAuthGetsAnOK,
		"AuthBehindAProxy":                                     testAuthBehindAProxy,
		"AReqRightBehindAnAuthIsAuthenticated":                 testAReqRightBehindAnAuthIsAuthenticated,
		"ALocalRelayGoesByEachLocalName":                       testALocalRelayGoesByEachLocalName,
		"AnEOSEHasNoHintByDefault":                             testAnEOSEHasNoHintByDefault,
		"EveryEOSEHintsAtAuthUntilThereIsOne":                  testEveryEOSEHintsAtAuthUntilThereIsOne,
		"TheChallengeComesAgainBeforeEachAuthRequired":         testTheChallengeComesAgainBeforeEachAuthRequired,
		"AuthenticatingSendsWhatItHasMadeVisible":              testAuthenticatingSendsWhatItHasMadeVisible,
		"NoEventIsMissedOrSentTwiceAroundAnAuth":               testNoEventIsMissedOrSentTwiceAroundAnAuth,
		"NIP41KeysJoinTheOthers":                               testNIP41KeysJoinTheOthers,
		"NIP41AttemptLimit":                                    testNIP41AttemptLimit,
		"ADelegatedKeyLapses":                                  testADelegatedKeyLapses,
		"NIP41Requests":                                        testNIP41Requests,
		"NIP41RequestsOfAClosedRelay":                          testNIP41RequestsOfAClosedRelay,
		"ALapsedKeyThatAuthenticatesAgainGetsOnlyWhatItMissed": testALapsedKeyThatAuthenticatesAgainGetsOnlyWhatItMissed,
		"AConnectionWithNoChallengeGetsNoHint":                 testAConnectionWithNoChallengeGetsNoHint,
		"Publishing":                                           testPublishing,
		"Members":                                              testMembers,
		"HiddenEventsChangeNoAnswer":                           testHiddenEventsChangeNoAnswer,
		"AuthForIDs":                                           testAuthForIDs,
		"LiveDelivery":                                         testLiveDelivery,
		"Readers":                                              testReaders,
		"Inbox":                                                testInbox,
		"KindsThatAreNeverPublic":                              testKindsThatAreNeverPublic,
		"KindsOfEvents":                                        testKindsOfEvents,
		"APageHoldsAtMost500Events":                            testAPageHoldsAtMost500Events,
		"DeletionByID":                                         testDeletionByID,
		"DeletionByAddress":                                    testDeletionByAddress,
		"WhoMayDelete":                                         testWhoMayDelete,
		"AHiddenRequestCounts":                                 testAHiddenRequestCounts,
		"ADeletionIsForGood":                                   testADeletionIsForGood,
		"ARequestsTargetsAreLimited":                           testARequestsTargetsAreLimited,
		"OneRequestDeletesManyAddresses":                       testOneRequestDeletesManyAddresses,
		"ADeletionWinsARace":                                   testADeletionWinsARace,
		"AnyTextIsKeptAndFound":                                testAnyTextIsKeptAndFound,
	} {
		t.Run(name, func(t *testing.T) { test(t, start) })
	}
}
