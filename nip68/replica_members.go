package nip68

import (
	"fmt"
	"maps"
	"slices"

	"github.com/nostracl/nostracl/nip68/internal/journal"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// checkFork names the member, unless the replica has never seen them listed.
func (r *Replica) checkFork() error {
	if !r.known.NeedsFork() {
		return nil
	}
	for _, pubkey := range slices.Sorted(maps.Keys(r.removedKeys)) {
		if r.known.Members[r.vault.Hash(pubkey)].NeedsFork() {
			return fmt.Errorf("%w: %s was revoked, but has been an editor", ErrNeedsFork, pubkey)
		}
	}
	return fmt.Errorf("%w: someone who was revoked has been an editor", ErrNeedsFork)
}

// rememberRemoved keeps those of the keys whose members are out.
func (r *Replica) rememberRemoved(pubkeys []string) {
	for _, pubkey := range pubkeys {
		if r.known.Members[r.vault.Hash(pubkey)].IsOut() {
			r.removedKeys[pubkey] = true
		}
	}
}

// dropOverruled takes out of d, which was opened from v, the key tags that must not be sealed again.
func (r *Replica) dropOverruled(d *Document, v version) error {
	// A key tag to a former viewing key would hand the new one to whoever had that.
	formerKeys := []vault.ID{r.base.ViewingKey, r.vault.Hash(r.doc.viewing.Public())}
	return r.dropMembers(d, func(id vault.ID) bool {
		return r.known.Members[id].Overrules(v.Members[id]) || id != v.ViewingKey && slices.Contains(formerKeys, id)
	})
}

// dropMembers takes out of d, all at once, whoever isGone.
func (r *Replica) dropMembers(d *Document, isGone func(id vault.ID) bool) error {
	others := slices.DeleteFunc(slices.Clone(d.keyTags), func(w keyTag) bool { return isGone(r.vault.Hash(w.member())) })
	if len(others) == len(d.keyTags) {
		return nil
	}
	d.exposeKey(d.viewing.Public())
	return d.setKeyTags(others, keepViewingKey)
}

// validGrants keeps the last for each key, unless that has lapsed.
func (r *Replica) validGrants(all []journal.Grant) (kept []journal.Grant) {
	seen := map[string]bool{}
	for _, g := range slices.Backward(all) {
		if m := r.known.Members[r.vault.Hash(g.PubKey)]; !seen[g.PubKey] && !m.IsOut() && m.Readmissions == g.Readmissions {
			kept = append(kept, g)
		}
		seen[g.PubKey] = true
	}
	slices.Reverse(kept)
	return kept
}

// replayGrants leaves alone anyone who has a better role by now.
func (d *Document) replayGrants(grants []journal.Grant) error {
	if len(grants) == 0 {
		return nil
	}
	wanted := map[string]bool{}
	for _, g := range grants {
		wanted[g.PubKey] = true
	}
	d.learnRolesOf(func(pubkey string) bool { return wanted[pubkey] })
	current := d.membersByKey()
	var members []Member
	for _, g := range grants {
		members = append(members, Member{PubKey: g.PubKey, Relay: g.Relay, Role: max(Role(g.Role), current[g.PubKey].Role)})
	}
	return d.Grant(members...)
}
