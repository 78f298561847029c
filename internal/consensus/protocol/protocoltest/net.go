// Package protocoltest runs a protocol through the real standing on made-up
// blocks, for tests and the lab. It has no replicas, signatures or messages: it
// writes the records that a network of members with the given habits would write.
package protocoltest

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Timeout is what a failed round costs.
const Timeout = time.Second

// ErrHalted means that no block can be decided.
var ErrHalted = errors.New("the chain has halted")

// Habit is how a member behaves.
type Habit int8

// The habits.
const (
	Honest Habit = iota
	Dead         // signs nothing
	Mute         // votes, but never proposes
	Slow         // proposes just inside the timeout
	Hidden       // leads, but no block records its votes
)

// Net is a chain and the habits of its members.
type Net struct {
	State  *standing.State
	Habits map[chain.MemberID]Habit
	// Gap is the time that a block takes when all goes well.
	Gap time.Duration
	// Lag is how many blocks old a late vote is beyond the least possible.
	Lag chain.Height
	// Timeouts counts the rounds that failed.
	Timeouts int
	// Last is the newest block.
	Last *chain.Head

	// What was signed for the newest block, to be recorded in the next.
	certificate *chain.Certificate
	late        []chain.Vote
}

// Key is the made-up key of the member that is added as number id.
func Key(id chain.MemberID) chain.PubKey {
	return chain.PubKey(chain.Sum(binary.AppendVarint(nil, int64(id))))
}

// Genesis has n founders of power 1. The seed decides all draws.
func Genesis(def *protocol.Definition, n, seed int) *chain.Genesis {
	g := &chain.Genesis{
		ChainID: fmt.Sprint("test-", seed), InitialHeight: 1, Protocol: def.Name, Rules: chain.NewestRules,
		Settings: map[string]int64{}, Timing: chain.DefaultTiming(), Params: chain.DefaultParams(),
	}
	for id := range chain.MemberID(n) {
		g.Founders = append(g.Founders, chain.Founder{Member: chain.Member{Key: Key(id), Name: fmt.Sprint("node", id), Power: 1}})
	}
	return g
}

// New starts a chain of honest members that makes ten blocks a second.
func New(def *protocol.Definition, g *chain.Genesis) (*Net, error) {
	c, err := standing.NewChain(g, def)
	if err != nil {
		return nil, err
	}
	state, err := c.Start(chain.Updates{})
	return &Net{State: state, Habits: map[chain.MemberID]Habit{}, Gap: 100 * time.Millisecond}, err
}

// Lineup decides the next block.
func (n *Net) Lineup() *protocol.Lineup { return n.State.LineupWith(chain.Updates{}) }

// Standing is a member's place now.
func (n *Net) Standing(id chain.MemberID) protocol.Standing { return n.State.Protocol.Standing(id) }

// Tolerates reports whether a quorum of the next block's voters is alive.
func (n *Net) Tolerates() bool {
	voters := n.Lineup().Voters
	var alive chain.Power
	for _, id := range voters.IDs() {
		if n.Habits[id] != Dead {
			alive += voters.Weight(id)
		}
	}
	return alive >= voters.Quorum()
}

// Block is what a test wants in a block besides the usual.
type Block struct {
	Txs        int
	Faulty     []chain.MemberID
	Statements []chain.Statement
	Validators []chain.ValidatorUpdate
}

// Statement makes a member's next statement.
func (n *Net) Statement(signer chain.MemberID, note chain.Note) chain.Statement {
	return chain.Statement{Signer: signer, Seq: n.State.Attendance(signer).Said + 1, Height: n.State.Height, Note: note}
}

// Run decides so many plain blocks.
func (n *Net) Run(blocks int) error {
	for range blocks {
		if err := n.Step(Block{Txs: 1}); err != nil {
			return err
		}
	}
	return nil
}

// Step decides one block, which must pass the standing's checks.
func (n *Net) Step(b Block) error {
	s, lineup := n.State, n.Lineup()
	round := chain.Round(0)
	for int(round) < len(lineup.Leaders) && !n.proposes(lineup.Leader(round)) {
		round++
	}
	if !n.Tolerates() || int(round) == len(lineup.Leaders) {
		return fmt.Errorf("%w at height %d", ErrHalted, s.Height)
	}
	leader := lineup.Leader(round)
	took := n.Gap + time.Duration(round)*Timeout
	if n.Habits[leader] == Slow {
		took += Timeout * 9 / 10
	}
	head := &chain.Head{
		Header:  chain.Header{Height: s.Height, Time: s.Time.Add(took), Round: round, Leader: leader, Parent: s.Parent, StateHash: s.Hash(), TxCount: b.Txs},
		Records: chain.Records{Parent: n.certificate, Late: n.late, Statements: b.Statements, Updates: chain.Updates{Validators: b.Validators}},
	}
	for _, id := range b.Faulty {
		vote := chain.Vote{Kind: chain.Prepare, Height: s.Height, Signer: id, Block: chain.Hash{1}}
		other := vote
		other.Block = chain.Hash{2}
		head.Records.Evidence = append(head.Records.Evidence, chain.Equivocation(vote, other))
	}
	if err := s.CheckHead(head); err != nil {
		return err
	}
	n.State, n.Last, n.Timeouts = s.Apply(head), head, n.Timeouts+int(round)
	n.sign(lineup)
	return nil
}

func (n *Net) proposes(id chain.MemberID) bool { return n.Habits[id] != Dead && n.Habits[id] != Mute }

// sign gathers the answers to the newest block. They reach the next block even
// if their signers die first, as they would in a network.
func (n *Net) sign(lineup *protocol.Lineup) {
	h, hash := &n.Last.Header, n.State.Parent
	// Votes can be hidden only while a quorum remains without them.
	spare := lineup.Voters.Total() - lineup.Voters.Quorum()
	for _, id := range lineup.Voters.IDs() {
		if n.Habits[id] == Dead {
			spare -= lineup.Voters.Weight(id)
		}
	}
	slow := n.Habits[h.Leader] == Slow
	if lineup.Paced && h.Round > 0 {
		// The turn of one that answers no ping is cut short.
		slow = !slices.ContainsFunc(lineup.Leaders[:h.Round], func(id chain.MemberID) bool { return n.Habits[id] == Dead })
	}
	n.certificate, n.late = &chain.Certificate{Kind: chain.Commit, Height: h.Height, Round: h.Round, Block: hash}, nil
	for i := range n.State.Members {
		id := chain.MemberID(i)
		habit, weight := n.Habits[id], lineup.Voters.Weight(id)
		late := chain.Vote{Kind: chain.Late, Height: h.Height - n.Lag, Block: hash, Signer: id}
		switch a := n.State.Attendance(id); {
		case habit == Dead:
		case habit == Hidden && weight <= spare:
			spare -= weight
		case weight > 0:
			n.certificate.Endorsements = append(n.certificate.Endorsements, chain.Endorsement{Signer: id, Slow: slow})
		case a.Asked() && late.Height > a.Answered:
			n.late = append(n.late, late)
		}
	}
}
