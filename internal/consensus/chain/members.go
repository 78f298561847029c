package chain

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	// MaxMembers bounds how many members hold power at once.
	MaxMembers = 1000
	// MaxTotalPower is CometBFT's bound, which leaves room for sums and multiples.
	MaxTotalPower Power = math.MaxInt64 / 8
)

// Member is one party to the chain.
type Member struct {
	Key   PubKey
	Name  string // users' text; empty for a member that the app added
	Power Power  // zero once it has left
}

// Label is the member's name, or the start of its address if it has none.
func (m Member) Label() string {
	if m.Name != "" {
		return m.Name
	}
	return m.Key.Address().String()[:8]
}

// Roster lists everyone who has ever been a member, indexed by MemberID.
type Roster []Member

// Knows reports whether id was ever a member.
func (r Roster) Knows(id MemberID) bool { return id >= 0 && int(id) < len(r) }

// Has reports whether id is a member now.
func (r Roster) Has(id MemberID) bool { return r.Knows(id) && r[id].Power > 0 }

// Find returns the id of a key, or Nobody.
func (r Roster) Find(key PubKey) MemberID {
	return MemberID(slices.IndexFunc(r, func(m Member) bool { return m.Key == key }))
}

// Voters gives every present member its power as weight.
func (r Roster) Voters() Voters {
	weights := make([]Power, len(r))
	for id, m := range r {
		weights[id] = m.Power
	}
	return NewVoters(weights)
}

// ValidatorUpdate sets a key's power; zero removes the member.
type ValidatorUpdate struct {
	Key   PubKey
	Power Power
}

// Update returns the roster after the updates, or why they cannot all hold.
func (r Roster) Update(updates []ValidatorUpdate) (Roster, error) {
	next := slices.Clone(r)
	named := make(map[PubKey]bool, len(updates))
	for i, u := range updates {
		id := next.Find(u.Key)
		var fault string
		switch {
		case named[u.Key]:
			fault = "is named twice"
		case u.Power < 0 || u.Power > MaxTotalPower:
			fault = fmt.Sprintf("has power %d, outside 0 to %d", u.Power, MaxTotalPower)
		case u.Power == 0 && !next.Has(id):
			fault = "is removed but is not a member"
		case id == Nobody:
			next = append(next, Member{Key: u.Key, Power: u.Power})
		default:
			next[id].Power = u.Power
		}
		if fault != "" {
			return nil, fmt.Errorf("validator update %d: %s %s", i, u.Key.Address(), fault)
		}
		named[u.Key] = true
	}
	return next, next.check()
}

// Replace returns the roster in which exactly the given keys hold power.
func (r Roster) Replace(validators []ValidatorUpdate) (Roster, error) {
	emptied := slices.Clone(r)
	for id := range emptied {
		emptied[id].Power = 0
	}
	return emptied.Update(validators)
}

func (r Roster) check() error {
	var total Power
	present := 0
	for _, m := range r {
		if m.Power < 0 || m.Power > MaxTotalPower-total {
			return fmt.Errorf("member %s takes the total power outside 1 to %d", m.Key.Address(), MaxTotalPower)
		}
		if m.Power > 0 {
			present++
		}
		total += m.Power
	}
	if present == 0 {
		return errors.New("no member would be left with power")
	}
	if present > MaxMembers {
		return fmt.Errorf("%d members exceed the limit of %d", present, MaxMembers)
	}
	return nil
}

// Voters are the members whose votes count at one height, with their weights.
type Voters struct {
	weights []Power
	ids     []MemberID
	total   Power
}

// NewVoters takes over weights, indexed by MemberID. Zero means no vote.
func NewVoters(weights []Power) Voters {
	v := Voters{weights: weights, ids: make([]MemberID, 0, len(weights))}
	for id, w := range weights {
		if w > 0 {
			v.ids = append(v.ids, MemberID(id))
			v.total += w
		}
	}
	return v
}

// Weight is zero for anyone who is not a voter.
func (v Voters) Weight(id MemberID) Power {
	if id < 0 || int(id) >= len(v.weights) {
		return 0
	}
	return v.weights[id]
}

// Has reports whether id is a voter.
func (v Voters) Has(id MemberID) bool { return v.Weight(id) > 0 }

// IDs lists the voters in ascending order. The caller must not change it.
func (v Voters) IDs() []MemberID { return v.ids }

// Weights is what NewVoters was given. The caller must not change it.
func (v Voters) Weights() []Power { return v.weights }

// Total is the weight W of all voters.
func (v Voters) Total() Power { return v.total }

// Tolerated is f, the most weight that may be Byzantine.
func (v Voters) Tolerated() Power { return (v.total - 1) / 3 }

// Quorum is the least weight of which any two sets share more than f.
func (v Voters) Quorum() Power { return 2*v.total/3 + 1 }
