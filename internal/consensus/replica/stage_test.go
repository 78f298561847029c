package replica_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/route"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// fixedLineup is a protocol whose lineup never changes.
type fixedLineup struct{ lineup protocol.Lineup }

func (f fixedLineup) Start(protocol.Position) (protocol.State, error)        { return f, nil }
func (f fixedLineup) Decode(*canon.Reader, protocol.Position) protocol.State { return f }
func (f fixedLineup) Lineup() protocol.Lineup                                { return f.lineup }
func (f fixedLineup) Next(*protocol.Outcome) protocol.State                  { return f }
func (fixedLineup) Encode(*canon.Writer)                                     {}
func (fixedLineup) Standing(chain.MemberID) protocol.Standing                { return protocol.Standing{} }

// blankSigner serves where nobody checks: a replica leaves that to its driver.
type blankSigner chain.PubKey

func (k blankSigner) Key() chain.PubKey         { return chain.PubKey(k) }
func (blankSigner) Sign([]byte) chain.Signature { return chain.Signature{} }

// stage drives one replica. Its application answers at once, and its disk only
// when told to.
type stage struct {
	t       *testing.T
	self    chain.MemberID
	state   *standing.State
	replica *replica.Replica
	elapsed time.Duration
	rejects bool
	// asks has it start as a real node does, not knowing how far the chain is.
	asks   bool
	blocks map[string]*chain.Block
	log    []string

	execution   chain.Execution
	badExtender chain.MemberID

	unsynced   []replica.Save
	kept       core.Kept
	keptBlocks []*chain.Block
}

func (s *stage) start(self chain.MemberID, fast, mesh bool) {
	g := &chain.Genesis{ChainID: "script", InitialHeight: 1, Rules: chain.NewestRules, Timing: chain.DefaultTiming(), Params: chain.DefaultParams()}
	for id := range byte(4) {
		g.Founders = append(g.Founders, chain.Founder{Member: chain.Member{Key: chain.PubKey{id}, Power: 1}})
	}
	p := fixedLineup{protocol.Lineup{Route: route.Star{},
		Lineup: core.Lineup{Voters: g.Roster().Voters(), Leaders: []chain.MemberID{0, 1, 2, 3}, Fast: fast}}}
	if mesh {
		p.lineup.Route = route.Mesh{}
	}
	c, err := standing.NewChain(g, &protocol.Definition{New: func(protocol.Config) (protocol.Protocol, error) { return p, nil }})
	if err != nil {
		s.t.Fatal(err)
	}
	*s = stage{t: s.t, self: self, blocks: map[string]*chain.Block{}}
	if s.state, err = c.Start(chain.Updates{}); err != nil {
		s.t.Fatal(err)
	}
	s.boot()
}

func (s *stage) boot() {
	s.unsynced = nil
	s.replica = replica.New(
		replica.Config{Signer: blankSigner{byte(s.self)}, RoundTimeout: time.Second, Mempool: mempool.DefaultLimits()},
		replica.Resume{State: s.state, Execution: s.execution, Window: mempool.NewWindow(100, 0), Kept: s.kept, Blocks: s.keptBlocks, Newborn: !s.asks})
	s.step(replica.Tick{})
}

func (s *stage) wall() chain.Time { return chain.Time(time.Hour + s.elapsed) }

func (s *stage) wait(d time.Duration) {
	end := s.elapsed + d
	for s.replica.NextWake() <= end {
		s.elapsed = s.replica.NextWake()
		s.step(replica.Tick{})
	}
	s.elapsed = end
}

func (s *stage) receive(from chain.MemberID, m message.Message) {
	if err := m.WellFormed(); err != nil {
		s.t.Fatal(err)
	}
	s.step(replica.Received{From: from, Message: m})
}

func (s *stage) step(event replica.Event) {
	var answers []replica.Event
	for _, effect := range s.replica.Step(replica.Clock{Wall: s.wall(), Elapsed: s.elapsed}, event) {
		switch e := effect.(type) {
		case replica.Send:
			if text := s.describe(e.Message); text != "" {
				s.note("send %s to %s", text, s.others(e.To))
			}
		case replica.Save:
			s.unsynced = append(s.unsynced, e)
			s.note("save %s", s.describeSave(e))
		case replica.Build:
			answers = append(answers, replica.Built{Height: e.Head.Header.Height, Round: e.Head.Header.Round})
		case replica.Check:
			s.note("ask the app about %s", s.name(e.Block.Hash()))
			answers = append(answers, replica.Checked{Block: e.Block.Hash(), Accepted: !s.rejects})
		case replica.Verify:
			answers = append(answers, replica.Verified{Vote: e.Vote, Accepted: e.Vote.Signer != s.badExtender})
		case replica.Screen:
		case replica.Execute:
			c := e.Final.Certificate
			s.note("FINAL %s by %d %ss of round %d", s.name(c.Block), len(c.Endorsements), c.Kind, c.Round)
		case replica.Drop:
			s.note("drop %d: %v", e.Peer, e.Reason)
		case replica.Notice:
			switch e.Kind {
			case replica.RefusedBlock:
				s.note("refuse: %v", e.Reason)
			case replica.EnteredRound:
				s.note("enter round %d", e.Round)
			}
		default:
			s.note("%#v", e)
		}
	}
	for _, answer := range answers {
		s.step(answer)
	}
}

func (s *stage) note(format string, args ...any) { s.log = append(s.log, fmt.Sprintf(format, args...)) }

func (s *stage) makeBlock(name string, round chain.Round, ahead time.Duration) {
	b := &chain.Block{Txs: chain.NewTxs([][]byte{[]byte(name)})}
	b.Records.Updates = s.execution.Updates
	b.Header = chain.Header{Height: 1, Time: s.wall().Add(ahead), Round: round, Leader: chain.MemberID(round % 4),
		Parent: s.state.Parent, StateHash: s.state.Hash(), TxRoot: b.Txs.Root(), TxCount: 1, RecordsRoot: b.Records.Root()}
	s.blocks[name] = b
}

func (s *stage) vote(kind chain.VoteKind, block string, round chain.Round, id chain.MemberID) chain.Vote {
	v := chain.Vote{Kind: kind, Height: 1, Round: round, Signer: id}
	if b := s.blocks[block]; b != nil {
		v.Block = b.Hash()
	} else {
		v.Block = s.kept.Promise().Prepared
	}
	return v
}

func (s *stage) certificate(kind chain.VoteKind, block string, round chain.Round, by []chain.MemberID) *chain.Certificate {
	c := &chain.Certificate{Kind: kind, Height: 1, Round: round, Block: s.blocks[block].Hash()}
	for _, id := range by {
		c.Endorsements = append(c.Endorsements, chain.Endorsement{Signer: id})
	}
	return c
}

// name calls a block that the replica built itself "own".
func (s *stage) name(hash chain.Hash) string {
	for name, b := range s.blocks {
		if b.Hash() == hash {
			return name
		}
	}
	if hash.IsZero() {
		return "-"
	}
	return "own"
}

func (s *stage) others(ids []chain.MemberID) (list string) {
	for _, id := range ids {
		if id != s.self {
			list += fmt.Sprint(id)
		}
	}
	return list
}

func (s *stage) describeLock(c *chain.Certificate) string {
	if c == nil {
		return "-"
	}
	return fmt.Sprintf("%s@%d", s.name(c.Block), c.Round)
}

func (s *stage) describeSave(e replica.Save) string {
	p := e.Promise
	text := fmt.Sprintf("round=%d prepared=%s lock=%s", p.Round, s.name(p.Prepared), s.describeLock(p.Lock))
	if p.TimedOut {
		text += " timed out"
	}
	for _, b := range e.Blocks {
		text += " with block " + s.name(b.Hash())
	}
	return text
}

// describe is empty for a heartbeat.
func (s *stage) describe(m message.Message) string {
	switch m := m.(type) {
	case *message.Proposal:
		return fmt.Sprintf("proposal %s round=%d", s.name(m.Prepare.Block), m.Prepare.Round)
	case *message.Votes:
		var votes []string
		for _, v := range m.Votes {
			votes = append(votes, fmt.Sprintf("%s %s round=%d%s", v.Kind, s.name(v.Block), v.Round, map[bool]string{true: " slow"}[v.Slow]))
		}
		return strings.Join(votes, ", ")
	case *message.Certified:
		return fmt.Sprintf("certificate of %d %ss for %s", len(m.Certificate.Endorsements), m.Certificate.Kind, s.describeLock(m.Certificate))
	case *message.Timeout:
		return fmt.Sprintf("timeout round=%d first=%s lock=%s", m.Vote.Round, s.name(m.Vote.First), s.describeLock(m.Lock))
	case *message.Advance:
		return fmt.Sprintf("proof of round %d", m.Entry.Round())
	case *message.Fetch:
		return "request for " + s.name(m.Block)
	case *message.Gossip:
		return fmt.Sprintf("evidence against %d", m.Records.Evidence[0].Vote.Signer)
	case *message.Status:
		return ""
	}
	return fmt.Sprintf("%T", m)
}
