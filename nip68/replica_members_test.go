package nip68_test

import (
	"strconv"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

var rotate = (*nip68.Document).RotateViewingKey

// eachStart runs a test on a document that was made with a replica, and on one that was not.
func eachStart(t *testing.T, test func(t *testing.T, first *nostr.Event, alices, bobs *nip68.Replica)) {
	for name, first := range map[string]*nostr.Event{"tagged": firstTagged(t), "untagged": firstVersion(t)} {
		t.Run(name, func(t *testing.T) { test(t, first, replicaOf(t, first, kit.Alice), replicaOf(t, first, kit.Bob)) })
	}
}

func requireRemoved(t require.TestingT, evt *nostr.Event, member kit.Key, listedIn ...*nostr.Event) {
	require.ErrorIs(t, openError(evt, member), nip68.ErrNotMember)
	for _, earlier := range listedIn {
		requireShutOut(t, evt, keyOf(t, earlier, member))
	}
}

func TestARevocationChangesTheKeyOnce(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		revoked := save(t, alices, 1, revoke(kit.Carol))
		version := revoked
		for i := range 20 {
			r := []*nip68.Replica{bobs, alices}[i%2]
			require.NoError(t, r.Receive(version))
			version = saved(t, save(t, r, 2, add(strconv.Itoa(i))), 2, add("plain"))
			require.Equal(t, keyOf(t, revoked, kit.Dave), keyOf(t, version, kit.Dave))
		}
	})
}

func TestAReturnDoesNotOpenWhatWasWrittenMeanwhile(t *testing.T) {
	eachStart(t, func(t *testing.T, first *nostr.Event, alices, bobs *nip68.Replica) {
		meanwhile := save(t, alices, 1, revoke(kit.Carol), add("secret"))
		back := save(t, alices, 2, write("hello"), grant(viewer(kit.Carol)))
		requireShutOut(t, meanwhile, keyOf(t, back, kit.Carol))
		require.NoError(t, bobs.Receive(first, back, meanwhile))
		requireSettled(t, bobs)
		assert.Equal(t, "hello", open(t, save(t, bobs, 3, grant(viewer(kit.OtherUser))), kit.Carol).Content)
	})
}

func TestChangesOfMembersSurviveAStaleSave(t *testing.T) {
	carol, dave, bob, eve := viewer(kit.Carol), viewer(kit.Dave), editor(kit.Bob), kit.OtherUser
	hinted := nip68.Member{PubKey: kit.Carol.Public, Role: nip68.Viewer, Relay: "wss://relay.example"}
	for name, c := range map[string]struct {
		changes []change
		want    []nip68.Member // beside Alice
		newKey  bool
	}{
		"a new editor":          {[]change{grant(editor(eve))}, []nip68.Member{bob, carol, dave, editor(eve)}, false},
		"a hint":                {[]change{grant(hinted)}, []nip68.Member{bob, hinted, dave}, false},
		"a rotation":            {[]change{rotate}, []nip68.Member{bob, carol, dave}, true},
		"out and in at once":    {[]change{revoke(kit.Carol), grant(carol)}, []nip68.Member{bob, carol, dave}, true},
		"in and out at once":    {[]change{grant(viewer(eve)), revoke(eve)}, []nip68.Member{bob, carol, dave}, true},
		"promoted and delisted": {[]change{grant(editor(kit.Carol)), delist(kit.Carol)}, []nip68.Member{bob, dave}, true},
		"made a viewer":         {[]change{delist(kit.Bob), grant(viewer(kit.Bob))}, []nip68.Member{viewer(kit.Bob), carol, dave}, true},
	} {
		t.Run(name, func(t *testing.T) {
			eachStart(t, func(t *testing.T, first *nostr.Event, alices, _ *nip68.Replica) {
				lost := save(t, alices, 1, c.changes...)
				require.NoError(t, alices.Receive(saved(t, first, 5, add("stale"))))
				for _, evt := range []*nostr.Event{lost, save(t, alices, 6)} {
					assert.ElementsMatch(t, append(c.want, editor(kit.Alice)), kit.Must(open(t, evt, kit.Alice).Members()))
					assert.Equal(t, c.newKey, keyOf(t, first, kit.Dave) != keyOf(t, evt, kit.Dave))
				}
			})
		})
	}
}

func TestWhatIsNotYetSealedOverrulesWhatArrives(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		save(t, bobs, 1, revoke(kit.Carol))
		back := save(t, bobs, 2, grant(viewer(kit.Carol)))
		require.NoError(t, alices.Document().Revoke(kit.Carol.Public))
		backup := state(t, alices)
		alices = resume(t, backup, kit.Alice)
		require.NoError(t, alices.Receive(back))
		revoked := save(t, alices, 3)
		requireRemoved(t, revoked, kit.Carol, back)

		require.NoError(t, bobs.Receive(revoked))
		backAgain := save(t, bobs, 4, grant(viewer(kit.Carol)), rotate)
		restored := resume(t, backup, kit.Alice)
		require.NoError(t, restored.Receive(backAgain))
		requireSettled(t, restored)

		require.NoError(t, rotate(alices.Document()))
		alices = resume(t, state(t, alices), kit.Alice)
		require.NoError(t, alices.Receive(backAgain))
		requireShutOut(t, save(t, alices, 5), keyOf(t, backAgain, kit.Dave))
	})
}

func TestAPromotionConcurrentWithARevocationNeedsAFork(t *testing.T) {
	eachStart(t, func(t *testing.T, first *nostr.Event, alices, bobs *nip68.Replica) {
		promoted := save(t, bobs, 1, grant(editor(kit.Carol)))
		revoked := save(t, alices, 2, revoke(kit.Carol))
		require.ErrorContains(t, alices.Receive(promoted), kit.Carol.Public, "though the promotion lost")
		requireStuck(t, alices, nip68.ErrNeedsFork)
		require.ErrorIs(t, bobs.Receive(revoked), nip68.ErrNeedsFork)

		fork := save(t, kit.Must(nip68.NewReplica(kit.Must(bobs.Document().Fork()), nil, nil)), 3)
		requireRemoved(t, fork, kit.Carol, first, promoted)

		trusted := save(t, alices, 3, grant(editor(kit.Carol)), delist(kit.Carol))
		require.NoError(t, bobs.Receive(trusted))
		requireRemoved(t, save(t, bobs, 4), kit.Carol)
	})
}

func TestARevocationBeatsAPromotionThatWasNeverSealed(t *testing.T) {
	eachStart(t, func(t *testing.T, first *nostr.Event, alices, bobs *nip68.Replica) {
		require.NoError(t, bobs.Document().Grant(editor(kit.Carol)))
		require.NoError(t, bobs.Receive(save(t, alices, 1, revoke(kit.Carol))))
		requireRemoved(t, save(t, bobs, 2), kit.Carol, first)
	})
}

func TestAnotherProgramsChangesOfMembers(t *testing.T) {
	eachStart(t, func(t *testing.T, first *nostr.Event, alices, _ *nip68.Replica) {
		promoted := saved(t, first, 1, grant(editor(kit.Carol), viewer(kit.OtherUser)))
		require.NoError(t, alices.Receive(promoted, saved(t, promoted, 2, delist(kit.Carol))))
		requireSettled(t, alices)
		assert.Equal(t, "text\na", open(t, save(t, alices, 3, add("a")), kit.OtherUser).Content)
	})
	eachStart(t, func(t *testing.T, first *nostr.Event, _, _ *nip68.Replica) {
		revoked, staleSave := saved(t, first, 1, revoke(kit.Carol)), saved(t, first, 2)
		for _, start := range []*nostr.Event{first, revoked, staleSave} {
			r := replicaOf(t, start, kit.Alice)
			require.NoError(t, r.Receive(staleSave, revoked, first))
			requireRemoved(t, save(t, r, 3), kit.Carol, first)
		}
	})
}

func TestAnotherProgramCannotReadmit(t *testing.T) {
	for name, carry := range map[string]change{"with the tag": unchanged, "without": dropTag} {
		t.Run(name, func(t *testing.T) {
			eachStart(t, func(t *testing.T, _ *nostr.Event, alices, _ *nip68.Replica) {
				revoked := save(t, alices, 1, revoke(kit.Carol))
				readmitted := saved(t, revoked, 2, carry, grant(viewer(kit.Carol)))
				require.NoError(t, alices.Receive(readmitted, saved(t, revoked, 3)))
				requireRemoved(t, save(t, alices, 4), kit.Carol, readmitted)
			})
		})
	}
}

func TestAProgramThatDropsTheTag(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, _ *nip68.Replica) {
		save(t, alices, 1, revoke(kit.Carol), grant(viewer(kit.OtherUser)))
		unanswered := next(t, alices, 2, add("sealed"), grant(viewer(kit.Carol)))
		require.NoError(t, add("unsealed")(alices.Document()))
		dropped := saved(t, unanswered, 5, dropTag, add("theirs"), revoke(kit.OtherUser))
		// A new replica starts there, and knows nothing of Alice.
		require.NoError(t, alices.Receive(save(t, replicaOf(t, dropped, kit.Bob), 6, add("new"))))
		assert.Equal(t, "text\nsealed\ntheirs\nnew\nunsealed", open(t, save(t, alices, 7), kit.Carol).Content)

		require.NoError(t, alices.Receive(saved(t, unanswered, 9, dropTag)))
		requireRemoved(t, save(t, alices, 10), kit.OtherUser, unanswered)
	})
}

func TestAReplicaMendsAnotherProgramsRemoval(t *testing.T) {
	alice, bob, carol, toItself := keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing), keyTag(kit.Carol, viewing), keyTag(viewing, viewing)
	base := handWritten(textFor(viewing), alice, bob, carol, toItself)
	for name, newest := range map[string]nostr.Event{
		"without a rotation":         *handWritten(textFor(viewing), alice, bob, toItself),
		"by leaving a wrap as it is": *handWritten(textFor(stale), alice, carol, keyTag(kit.Bob, stale)),
		"with a wrap to the old key": *handWritten(textFor(stale), alice, keyTag(kit.Bob, stale), keyTag(viewing, stale)),
	} {
		newest.CreatedAt++
		r := replicaOf(t, base, kit.Alice)
		require.NoError(t, r.Receive(editing.Sign(newest)))
		evt := save(t, r, 2, add("a"))
		assert.Equal(t, "text\na", open(t, evt, kit.Bob).Content, name)
		require.Error(t, openError(evt, kit.Carol), name)
		assert.NotContains(t, nip68.MemberKeys(evt), viewing.Public, name)
		requireShutOut(t, evt, viewing.Secret)
	}
}

func TestATurnReadsFewKeyTags(t *testing.T) {
	first := seal(t, newDocument(t, append(manyViewers(97), editor(kit.Alice), editor(kit.Bob), viewer(kit.Carol))...))
	version := save(t, replicaOf(t, first, kit.Bob), 1, revoke(kit.Carol))
	stored := state(t, replicaOf(t, version, kit.Alice))
	version = save(t, replicaOf(t, version, kit.Bob), 2, add("b"))
	// Every key agreement allocates, so allocations count them.
	everyKeyTag := testing.AllocsPerRun(1, func() { kit.Must(open(t, first, kit.Alice).Members()) })
	assert.Less(t, testing.AllocsPerRun(1, func() {
		r := resume(t, stored, kit.Alice)
		require.NoError(t, r.Receive(version))
		next(t, r, 3, add("a"))
	}), everyKeyTag/2)
}

func TestADelistKeepsTheViewingKey(t *testing.T) {
	eachStart(t, func(t *testing.T, first *nostr.Event, alices, _ *nip68.Replica) {
		assert.Equal(t, keyOf(t, first, kit.Dave), keyOf(t, save(t, alices, 1, delist(kit.Bob)), kit.Dave))
	})
}

func TestADelistAmongEditorsAloneIsSavedOnce(t *testing.T) {
	r := kit.Must(nip68.NewReplica(newDocument(t, editor(kit.Alice), editor(kit.Bob)), nil, nil))
	first := save(t, r, 0)
	save(t, r, 1, delist(kit.Bob))
	require.NoError(t, r.Receive(first))
	requireSettled(t, r)
}

func TestAGrantIsNoRotation(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		require.NoError(t, alices.Document().Grant(viewer(kit.OtherUser)))
		revoked := save(t, bobs, 1, revoke(kit.Carol))
		require.NoError(t, alices.Receive(revoked))
		assert.Equal(t, keyOf(t, revoked, kit.Dave), keyOf(t, save(t, alices, 2), kit.OtherUser))
	})
}

func TestARotationIsNoGrant(t *testing.T) {
	hinted := func(relay string) nip68.Member {
		return nip68.Member{PubKey: kit.Carol.Public, Role: nip68.Viewer, Relay: relay}
	}
	first := saved(t, firstTagged(t), 1, grant(hinted("wss://old.example")))
	r := replicaOf(t, first, kit.Alice)
	require.NoError(t, rotate(r.Document()))
	require.NoError(t, r.Receive(saved(t, first, 2, grant(hinted("wss://new.example")))))
	assert.Contains(t, kit.Must(r.Document().Members()), hinted("wss://new.example"))
}

func TestAReturnBeatsARemovalThatWasAlreadySealed(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		save(t, alices, 1, revoke(kit.Carol))
		save(t, bobs, 1, revoke(kit.Carol))
		back := save(t, bobs, 2, grant(viewer(kit.Carol)))
		require.NoError(t, alices.Receive(back))
		assert.Contains(t, alices.Document().MemberKeys(), kit.Carol.Public)
	})
}

func TestAReturnBeatsAGrantAndRemovalThatWereAlreadySealed(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		inAndOut := []change{grant(viewer(kit.OtherUser)), revoke(kit.OtherUser)}
		save(t, alices, 1, inAndOut...)
		save(t, bobs, 1, inAndOut...)
		require.NoError(t, alices.Receive(save(t, bobs, 2, grant(viewer(kit.OtherUser)))))
		assert.Contains(t, alices.Document().MemberKeys(), kit.OtherUser.Public)
	})
}

func TestAPromotionLapsesWhenItsMemberIsRemovedAndReturns(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		require.NoError(t, alices.Document().Grant(editor(kit.Carol)))
		save(t, bobs, 1, revoke(kit.Carol))
		require.NoError(t, alices.Receive(save(t, bobs, 2, grant(viewer(kit.Carol)))))
		assert.Equal(t, nip68.Viewer, roleIn(alices.Document(), kit.Carol))
	})
}

func TestAForkDuringAConflictGivesNobodyBackAFormerRole(t *testing.T) {
	first := firstTagged(t)
	r := replicaWith(t, first, nil)
	r.Document().Content = "mine"
	demoted := save(t, replicaOf(t, first, kit.Alice), 1, write("theirs"), delist(kit.Bob), grant(viewer(kit.Bob)))
	require.ErrorIs(t, r.Receive(demoted), nip68.ErrConflict)
	assert.NotEqual(t, nip68.Editor, roleIn(kit.Must(r.Document().Fork()), kit.Bob))
}

func TestARotationSurvivesWhateverIsSavedWithIt(t *testing.T) {
	for name, c := range map[string]struct{ mine, theirs []change }{
		"the same Delist":           {[]change{delist(kit.Bob)}, []change{delist(kit.Bob)}},
		"the same Revoke":           {[]change{revoke(kit.Carol)}, []change{revoke(kit.Carol)}},
		"promoting the last viewer": {[]change{grant(editor(kit.Carol), editor(kit.Dave))}, []change{grant(viewer(kit.OtherUser))}},
	} {
		t.Run(name, func(t *testing.T) {
			eachStart(t, func(t *testing.T, first *nostr.Event, alices, bobs *nip68.Replica) {
				save(t, alices, 1, append([]change{rotate}, c.mine...)...)
				require.NoError(t, alices.Receive(save(t, bobs, 2, c.theirs...)))
				requireShutOut(t, save(t, alices, 3, add("a")), keyOf(t, first, kit.Dave))
			})
		})
	}
}

func TestTheSameRevocationOnBothSidesIsSavedOnce(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		save(t, alices, 1, revoke(kit.Carol), revoke(kit.Dave), grant(viewer(kit.OtherUser)), delist(kit.Bob))
		theirs := save(t, bobs, 2, revoke(kit.Carol), revoke(kit.Dave), grant(viewer(kit.OtherUser)), delist(kit.Bob))
		require.NoError(t, alices.Receive(theirs))
		assert.Equal(t, keyOf(t, theirs, kit.OtherUser), keyOf(t, save(t, alices, 3), kit.OtherUser))
	})
}

func TestErrNeedsForkNamesTheMemberHoweverTheVersionsArrive(t *testing.T) {
	eachStart(t, func(t *testing.T, first *nostr.Event, alices, bobs *nip68.Replica) {
		promoted := save(t, bobs, 1, grant(editor(kit.Carol)))
		delisted := save(t, bobs, 2, delist(kit.Carol))
		revoked := save(t, alices, 3, revoke(kit.Carol))
		for _, versions := range [][]*nostr.Event{
			{first, promoted, revoked}, {first, revoked, promoted}, {promoted, revoked}, {revoked, promoted},
			{first, delisted, revoked}, {first, revoked, delisted},
		} {
			r := replicaOf(t, versions[0], kit.Alice)
			for _, evt := range versions[1:] {
				r = resume(t, state(t, r), kit.Alice)
				if err := r.Receive(evt); err != nil {
					require.ErrorContains(t, err, kit.Carol.Public)
				}
			}
			_, err := resume(t, state(t, r), kit.Alice).Next(kit.Now)
			require.ErrorIs(t, err, nip68.ErrNeedsFork)
			require.ErrorContains(t, err, kit.Carol.Public)
		}
		require.ErrorContains(t, alices.Receive(delisted), kit.Carol.Public, "after its own Revoke")
		require.ErrorContains(t, replicaOf(t, revoked, kit.Alice).Receive(delisted), "someone", "it never saw her listed")
	})
}
