// Package byzantine makes a member break the rules. The member runs an ordinary
// replica, and this package sits between that replica and the world: it changes
// what is sent, and adds to it. No honest code knows of it.
//
// Behaviours are attacks that have a name. Moves (moves.go, kinds.go) know of no
// attack: they bend each kind of message in every way, and a search combines them.
//
// A Member holds its own signer and no other, so it can forge nothing.
package byzantine

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Member is one Byzantine node.
type Member struct {
	Plan         *scenario.Byzantine
	Signer       chain.Signer
	Domain       chain.Domain
	Dice         *rand.Rand
	RoundTimeout time.Duration
	// Victim reports whether the member picks on another, and Confidant whether
	// it shows that one what it withholds.
	Victim, Confidant func(chain.MemberID) bool
	// Accomplice reports whether a peer is faulty too.
	Accomplice func(chain.MemberID) bool
	Now        func() time.Duration
	// Stored gives the blocks with which the node would answer a Sync.
	Stored func(from chain.Height) []chain.Final

	self   chain.MemberID
	state  *standing.State
	lineup *protocol.Lineup
	// What it has seen and done at the lineup's height.
	blocks  []chain.Hash
	backed  map[backing]bool
	forgery map[chain.Round]*message.Proposal
	tally   *core.Tally // of the votes for its second blocks

	built *chain.Head
	draft *message.Draft // held back until its prepare
	heard []message.Message
	posts []Post

	// What its moves go by.
	past      map[scenario.MessageKind][]message.Message
	successor chain.MemberID // leads after its last block
	answered  message.Message
	paidUntil time.Duration
	junkSeq   message.BatchSeq
}

// Post is a message to send after a delay.
type Post struct {
	To      []chain.MemberID
	Message message.Message
	After   time.Duration
}

// Seat tells the member of the height that its replica is about to decide.
func (m *Member) Seat(state *standing.State, lineup *protocol.Lineup) {
	self := state.Members.Find(m.Signer.Key())
	if m.state == nil {
		m.successor = lineup.Leader(1)
	}
	m.state, m.built = state, nil
	m.self, m.lineup, m.blocks, m.tally = self, lineup, nil, core.NewTally(&lineup.Lineup)
	m.backed, m.forgery = map[backing]bool{}, map[chain.Round]*message.Proposal{}
}

// Active reports whether the member misbehaves at the time.
func (m *Member) Active(now time.Duration) bool {
	return now >= m.Plan.At && (m.Plan.For == 0 || now < m.Plan.At+m.Plan.For)
}

// Send returns what goes out in place of a message of the replica's.
func (m *Member) Send(to []chain.MemberID, msg message.Message) []Post {
	m.posts = nil
	if m.Plan.Does(scenario.Silent) || m.Plan.Does(scenario.DropRelayed) && m.relayed(msg) {
		return nil
	}
	switch msg := m.undraft(msg).(type) {
	case nil:
	case *message.Draft:
		if msg.Parent == nil || m.built != nil {
			m.noteSuccessor(&m.whole(msg).Sketch.Head)
		}
		m.post(msg, to...)
	case *message.Proposal:
		if msg.Prepare.Signer == m.self {
			m.noteSuccessor(&msg.Sketch.Head)
		}
		m.propose(to, msg)
	case *message.Timeout:
		m.timeOut(to, msg)
	default:
		m.post(msg, to...)
	}
	return m.play(m.posts)
}

func (m *Member) noteSuccessor(own *chain.Head) {
	if own.Header.Height == m.state.Height && len(m.Plan.Moves) > 0 {
		m.successor = m.state.Apply(own).LineupWith(chain.Updates{}).Leader(0)
	}
}

// Ignores reports whether the member keeps a message from its replica. One that
// omits votes must not count them, or its certificates would show them. Nor does
// the replica get a request that the member has answered in its own way.
func (m *Member) Ignores(msg message.Message) bool {
	votes, ok := msg.(*message.Votes)
	return msg == m.answered || ok && m.Plan.Does(scenario.OmitVotes) && m.Victim(votes.Votes[0].Signer)
}

// Hear returns what the member sends of its own accord on getting a message.
func (m *Member) Hear(from chain.MemberID, msg message.Message) []Post {
	m.posts, m.answered = nil, nil
	if m.Plan.Does(scenario.Silent) {
		return nil
	}
	if len(m.Plan.Moves) > 0 {
		m.remember(msg)
		m.answer(from, msg)
	}
	if m.self == chain.Nobody {
		return m.play(m.posts)
	}
	switch msg := msg.(type) {
	case *message.Proposal:
		m.see(&msg.Prepare)
	case *message.Votes:
		m.see(&msg.Votes[0])
		m.gather(msg.Votes...)
	}
	if m.Plan.Does(scenario.Forge) && m.Dice.IntN(8) == 0 {
		m.forge()
	}
	if m.Plan.Does(scenario.Replay) {
		m.replay(msg)
	}
	return m.play(m.posts)
}

func (m *Member) post(msg message.Message, to ...chain.MemberID) {
	m.posts = append(m.posts, Post{To: to, Message: msg})
}

func (m *Member) relayed(msg message.Message) bool {
	switch msg := msg.(type) {
	case *message.Proposal:
		return msg.Prepare.Signer != m.self
	case *message.Votes:
		return slices.ContainsFunc(msg.Votes, func(v chain.Vote) bool { return v.Signer != m.self })
	case *message.Certified, *message.Decided, *message.Advance:
		return true
	}
	return false
}

// split sorts members into victims and others.
func (m *Member) split(ids []chain.MemberID) (victims, others []chain.MemberID) {
	for _, id := range ids {
		if m.Victim(id) {
			victims = append(victims, id)
		} else {
			others = append(others, id)
		}
	}
	return victims, others
}

const remembered = 64

// replay keeps a sample of all that was ever heard, and now and then repeats one.
// It sends to one member, or replaying members would feed each other without end.
func (m *Member) replay(msg message.Message) {
	if len(m.heard) < remembered {
		m.heard = append(m.heard, msg)
	} else if m.Dice.IntN(4) == 0 {
		m.heard[m.Dice.IntN(remembered)] = msg
	}
	if m.Dice.IntN(3) == 0 {
		m.post(m.heard[m.Dice.IntN(len(m.heard))], m.anyVoter())
	}
}

func (m *Member) anyVoter() chain.MemberID {
	ids := m.lineup.Voters.IDs()
	return ids[m.Dice.IntN(len(ids))]
}
