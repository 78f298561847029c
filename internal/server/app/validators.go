package app

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"sync/atomic"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/proto/tendermint/crypto"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Validator is a member as CometBFT sees it.
type Validator struct {
	ID      chain.MemberID
	Key     chain.PubKey
	Address chain.Address
	Power   chain.Power
}

// Validators lists the members with power in CometBFT's order: by descending
// power, then by address. The Cosmos SDK refuses any other.
func Validators(roster chain.Roster) []Validator {
	list := make([]Validator, 0, len(roster))
	for id, m := range roster {
		if m.Power > 0 {
			list = append(list, Validator{chain.MemberID(id), m.Key, m.Key.Address(), m.Power})
		}
	}
	slices.SortFunc(list, func(a, b Validator) int {
		return cmp.Or(cmp.Compare(b.Power, a.Power), bytes.Compare(a.Address[:], b.Address[:]))
	})
	return list
}

// ValidatorsHash equals CometBFT's hash of the same validator set.
func ValidatorsHash(roster chain.Roster) chain.Hash { return hashValidators(Validators(roster)) }

func hashValidators(list []Validator) chain.Hash {
	leaves := make([]chain.Hash, len(list))
	for i, v := range list {
		// A SimpleValidator: the key, within a PublicKey, then the power.
		leaf := append(append(make([]byte, 0, 48), 0x0a, 34, 0x0a, 32), v.Key[:]...)
		leaves[i] = chain.LeafHash(appendNumber(leaf, 2, int64(v.Power)))
	}
	return chain.MerkleRoot(leaves)
}

func appendNumber(b []byte, field protowire.Number, v int64) []byte {
	if v == 0 {
		return b
	}
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.VarintType), uint64(v))
}

// nextRoster is the roster one height after a block, which its
// NextValidatorsHash covers. It agrees with standing.State.Apply.
func nextRoster(before *standing.State, head *chain.Head) chain.Roster {
	if updates := head.Records.Updates.Validators; len(updates) > 0 && !before.First() {
		if next, err := before.Chain.Genesis.Reseat(before.Members, updates); err == nil {
			return next
		}
	}
	return before.Members
}

// lastRoster is the roster of the last block before a state.
func lastRoster(s *standing.State) chain.Roster {
	if slices.EqualFunc(s.Members, s.Last.Powers, func(m chain.Member, p chain.Power) bool { return m.Power == p }) {
		return s.Members
	}
	last := slices.Clone(s.Members[:len(s.Last.Powers)])
	for id, power := range s.Last.Powers {
		last[id].Power = power
	}
	return last
}

// validatorSet is what is worth keeping of a roster, which seldom changes.
type validatorSet struct {
	roster chain.Roster
	list   []Validator
	hash   chain.Hash
}

type setCache struct{ last atomic.Pointer[validatorSet] }

func (c *setCache) of(roster chain.Roster) *validatorSet {
	set := c.last.Load()
	if set == nil || !slices.Equal(set.roster, roster) {
		list := Validators(roster)
		set = &validatorSet{roster, list, hashValidators(list)}
		c.last.Store(set)
	}
	return set
}

func validatorsToProto(roster chain.Roster) []abci.ValidatorUpdate {
	var updates []abci.ValidatorUpdate
	for _, v := range Validators(roster) {
		key := crypto.PublicKey{Sum: &crypto.PublicKey_Ed25519{Ed25519: v.Key[:]}}
		updates = append(updates, abci.ValidatorUpdate{PubKey: key, Power: int64(v.Power)})
	}
	return updates
}

// sortUpdates gives a block's updates the one order in which nodes compare them.
// CometBFT takes them as a set, so applications list them straight from a map.
func sortUpdates(updates []chain.ValidatorUpdate) {
	slices.SortFunc(updates, func(a, b chain.ValidatorUpdate) int { return bytes.Compare(a.Key[:], b.Key[:]) })
}

func validatorsFromProto(updates []abci.ValidatorUpdate) ([]chain.ValidatorUpdate, error) {
	if len(updates) > 2*chain.MaxMembers {
		return nil, fmt.Errorf("%d validator updates exceed the limit of %d", len(updates), 2*chain.MaxMembers)
	}
	var list []chain.ValidatorUpdate
	for i := range updates {
		key := updates[i].PubKey.GetEd25519()
		if len(key) != len(chain.PubKey{}) {
			return nil, fmt.Errorf("validator update %d has no Ed25519 key of 32 bytes, the only kind that Renown takes", i)
		}
		list = append(list, chain.ValidatorUpdate{Key: chain.PubKey(key), Power: chain.Power(updates[i].Power)})
	}
	return list, nil
}
