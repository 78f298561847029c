package kvstore

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"strconv"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// This decides which transactions succeed, so it is no option.
const maxOpenPerMember = 4

// Membership is who the members are, and which changes they are weighing.
type Membership struct {
	ChainID   string
	Members   []Member   // by key
	Proposals []Proposal // open ones, oldest first

	// clock is the newest proposal id or nonce. It only rises, so neither is
	// ever used twice.
	clock uint64
	// limit is Options.MaxMembers, and is not stored.
	limit int
}

// A Member has a say in proportion to its power.
type Member struct {
	Key   chain.PubKey
	Power chain.Power

	nonce uint64 // what its next proposal must carry
}

// A Change gives a key a power: it adds a stranger, re-weights a member or,
// with power 0, removes one.
type Change struct {
	Key   chain.PubKey
	Power chain.Power
}

// A ProposalID names one proposal for the life of a chain.
type ProposalID uint64

// A Proposal is a change that waits for approvals.
type Proposal struct {
	ID       ProposalID
	Change   Change
	Proposer chain.PubKey
	Approved []bool // by place in Members
}

func firstMembership(req *abci.RequestInitChain) (*Membership, error) {
	m := &Membership{ChainID: req.ChainId}
	for i, v := range req.Validators {
		key := v.PubKey.GetEd25519()
		if len(key) != ed25519.PublicKeySize {
			return nil, fmt.Errorf("genesis validator %d has no Ed25519 key", i)
		}
		c := Change{chain.PubKey(key), chain.Power(v.Power)}
		if _, twice := m.find(c.Key); twice {
			return nil, fmt.Errorf("the genesis names validator %s twice", c.Key)
		}
		if err := m.possible(c); err != nil {
			return nil, fmt.Errorf("genesis validator %d: %w", i, err)
		}
		m.apply(c)
	}
	return m, nil
}

func (m *Membership) clone() *Membership {
	c := &Membership{m.ChainID, slices.Clone(m.Members), slices.Clone(m.Proposals), m.clock, m.limit}
	for i := range c.Proposals {
		c.Proposals[i].Approved = slices.Clone(c.Proposals[i].Approved)
	}
	return c
}

func (m *Membership) find(key chain.PubKey) (int, bool) {
	return slices.BinarySearchFunc(m.Members, key, func(x Member, k chain.PubKey) int { return bytes.Compare(x.Key[:], k[:]) })
}

func (m *Membership) powerOf(key chain.PubKey) chain.Power {
	if i, ok := m.find(key); ok {
		return m.Members[i].Power
	}
	return 0
}

func (m *Membership) totalPower() (total chain.Power) {
	for _, x := range m.Members {
		total += x.Power
	}
	return total
}

func (m *Membership) proposal(id ProposalID) *Proposal {
	if i := slices.IndexFunc(m.Proposals, func(p Proposal) bool { return p.ID == id }); i >= 0 {
		return &m.Proposals[i]
	}
	return nil
}

// Tally returns the power that has approved a proposal, and the power that it
// needs: over two thirds.
func (m *Membership) Tally(p Proposal) (approved, needed chain.Power) {
	for i, yes := range p.Approved {
		if yes {
			approved += m.Members[i].Power
		}
	}
	return approved, 2*m.totalPower()/3 + 1
}

// possible says why a change cannot be made now, if it cannot.
func (m *Membership) possible(c Change) error {
	now := m.powerOf(c.Key)
	switch room := chain.MaxTotalPower - m.totalPower() + now; {
	case c.Power < 0 || c.Power > room:
		return fmt.Errorf("power %d is out of range: use 1 to %d, or 0 to remove a member", c.Power, room)
	case c.Power == 0 && now == 0:
		return fmt.Errorf("%s is not a member, so it cannot be removed", c.Key)
	case c.Power == now:
		return fmt.Errorf("%s already has power %d", c.Key, now)
	case c.Power == 0 && len(m.Members) == 1:
		return fmt.Errorf("%s is the last member: add another before removing it", c.Key)
	case now == 0 && len(m.Members) >= cmp.Or(m.limit, chain.MaxMembers):
		return fmt.Errorf("there are %d members, which is the limit (max_members in the genesis): remove one first", len(m.Members))
	}
	return nil
}

// allows says why a ballot would not count, its signature aside.
func (m *Membership) allows(b ballot) error {
	signer, ok := m.find(b.signer)
	if !ok {
		return fmt.Errorf("the signer %s is not a member: sign with a member's key", b.signer)
	}
	if b.kind == propose {
		if nonce := m.Members[signer].nonce; b.number != nonce {
			return fmt.Errorf("the proposal has nonce %d, not %d: it was used, or the members have changed since; propose again", b.number, nonce)
		}
		return m.possible(b.change)
	}
	switch p := m.proposal(ProposalID(b.number)); {
	case p == nil:
		return fmt.Errorf("proposal %d is not open: it has passed, was dropped or was never made", b.number)
	case p.Change != b.change:
		return fmt.Errorf("proposal %d is for another change than the one approved", p.ID)
	case p.Approved[signer]:
		return fmt.Errorf("%s has already approved proposal %d", b.signer, p.ID)
	}
	return nil
}

func (m *Membership) check(b ballot) error {
	if err := m.allows(b); err != nil {
		return err
	}
	if !ed25519.Verify(b.signer[:], b.signed(m.ChainID), b.signature[:]) {
		return errors.New("the signature is not the signer's for chain " + strconv.Quote(m.ChainID))
	}
	return nil
}

// An outcome is where a ballot left its proposal.
type outcome struct {
	id               ProposalID
	approved, needed chain.Power
}

func (o outcome) result() *abci.ExecTxResult {
	id, status := strconv.FormatUint(uint64(o.id), 10), "open"
	if o.approved >= o.needed {
		status = "passed"
	}
	return &abci.ExecTxResult{
		Data: []byte(id),
		Log:  fmt.Sprintf("proposal %s %s: approved by power %d, needs %d", id, status, o.approved, o.needed),
		Events: []abci.Event{{Type: "member", Attributes: []abci.EventAttribute{
			{Key: "proposal", Value: id, Index: true},
			{Key: "status", Value: status, Index: true},
		}}},
	}
}

// count records a ballot that has passed check.
func (m *Membership) count(b ballot) outcome {
	signer, _ := m.find(b.signer)
	if b.kind == propose {
		m.clock++
		m.Members[signer].nonce = m.clock
	}
	// No two open proposals are for the same change.
	i := slices.IndexFunc(m.Proposals, func(p Proposal) bool { return p.Change == b.change })
	if i < 0 {
		m.makeRoom(b.signer)
		i = len(m.Proposals)
		m.Proposals = append(m.Proposals, Proposal{ProposalID(m.clock), b.change, b.signer, make([]bool, len(m.Members))})
	}
	p := m.Proposals[i]
	p.Approved[signer] = true
	approved, needed := m.Tally(p)
	if approved >= needed {
		m.settle(i)
	}
	return outcome{p.ID, approved, needed}
}

// makeRoom drops a proposer's oldest proposal if it is at its limit. The limit
// is each member's own, so that none can crowd out another.
func (m *Membership) makeRoom(proposer chain.PubKey) {
	var own []int
	for i, p := range m.Proposals {
		if p.Proposer == proposer {
			own = append(own, i)
		}
	}
	if len(own) >= maxOpenPerMember {
		m.Proposals = slices.Delete(m.Proposals, own[0], own[0]+1)
	}
}

// settle enacts the proposal at i, and then any that the new powers carry.
func (m *Membership) settle(i int) {
	for i >= 0 {
		m.apply(m.Proposals[i].Change)
		m.Proposals = slices.DeleteFunc(m.Proposals, func(p Proposal) bool {
			return m.powerOf(p.Proposer) == 0 || m.possible(p.Change) != nil
		})
		i = slices.IndexFunc(m.Proposals, func(p Proposal) bool {
			approved, needed := m.Tally(p)
			return approved >= needed
		})
	}
	// A proposal that was signed but came too late must not count some other day.
	m.clock++
	for i := range m.Members {
		m.Members[i].nonce = m.clock
	}
}

func (m *Membership) apply(c Change) {
	switch i, found := m.find(c.Key); {
	case !found:
		m.Members = slices.Insert(m.Members, i, Member{Key: c.Key, Power: c.Power})
		for j, p := range m.Proposals {
			m.Proposals[j].Approved = slices.Insert(p.Approved, i, false)
		}
	case c.Power == 0:
		m.Members = slices.Delete(m.Members, i, i+1)
		for j, p := range m.Proposals {
			m.Proposals[j].Approved = slices.Delete(p.Approved, i, i+1)
		}
	default:
		m.Members[i].Power = c.Power
	}
}

// updatesSince returns the net changes, so that a block never names a key twice
// nor removes one that the engine has not seen.
func (m *Membership) updatesSince(old *Membership) (updates []abci.ValidatorUpdate) {
	for _, x := range m.Members {
		if old.powerOf(x.Key) != x.Power {
			updates = append(updates, abci.Ed25519ValidatorUpdate(x.Key[:], int64(x.Power)))
		}
	}
	for _, x := range old.Members {
		if m.powerOf(x.Key) == 0 {
			updates = append(updates, abci.Ed25519ValidatorUpdate(x.Key[:], 0))
		}
	}
	return updates
}
