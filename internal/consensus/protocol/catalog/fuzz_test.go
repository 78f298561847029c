package catalog

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/wire"
)

// society is the members' agents at one height, with the notes between them.
type society struct {
	net        protocoltest.Net
	agents     []protocol.Agent
	letters    []letter
	statements []chain.Statement
}

type letter struct {
	from, to chain.MemberID
	note     chain.Note
}

type seat struct {
	*society
	self chain.MemberID
}

func (s seat) Self() chain.MemberID      { return s.self }
func (s seat) Now() chain.Time           { return s.net.State.Time }
func (seat) RoundTimeout() time.Duration { return protocoltest.Timeout }
func (seat) Approve(chain.Hash)          {}
func (seat) WakeAfter(time.Duration)     {}

func (s seat) Attest(body []byte) chain.Attestation {
	return chain.Attestation{Signer: s.self, Body: body}
}

func (s seat) Tell(note chain.Note, to ...chain.MemberID) {
	for _, id := range to {
		s.letters = append(s.letters, letter{s.self, id, note})
	}
}

func (s seat) Publish(note chain.Note) error {
	st := s.net.Statement(s.self, note)
	st.Seq += chain.Sequence(len(s.statements))
	_, err := s.net.State.CheckStatement(&st, s.statements)
	if err == nil {
		s.statements = append(s.statements, st)
	}
	return err
}

// orders has one for each protocol that takes any.
func orders(h chain.Height) []string {
	return []string{`{"vote": "node1"}`, `{"trust": ["node1", "node2"], "anyway": true}`, fmt.Sprintf(`{"point": "p", "state": %d, "at": [1, 2.5], "position": [0, "1e1"]}`, h)}
}

// scene is a chain, the block proposed for it, and the orders that its agents take.
type scene struct {
	net    protocoltest.Net
	block  *chain.Block
	orders []string
}

// convene starts the agents afresh, and gives them the orders and the block.
func (sc *scene) convene() (s *society, taken []string) {
	s = &society{net: sc.net}
	state := s.net.State
	active, ok := state.Chain.Protocol.(protocol.Active)
	for id := chain.MemberID(0); ok && state.Members.Has(id); id++ {
		agent := active.NewAgent(seat{s, id}, chain.Hash(protocoltest.Key(id)))
		s.agents = append(s.agents, agent)
		agent.OnHeight(state.Position(), state.Protocol)
		for _, order := range sc.orders {
			if agent.OnRequest([]byte(order)) == nil && id == 0 {
				taken = append(taken, order)
			}
		}
		if judge, ok := agent.(protocol.Judge); ok {
			judge.OnBlock(sc.block, true)
		}
	}
	return s, taken
}

// talk delivers up to n notes.
func (s *society) talk(n int) {
	for ; n > 0 && len(s.letters) > 0; n-- {
		l := s.letters[0]
		s.letters = s.letters[1:]
		s.agents[l.to].OnNote(l.from, &l.note)
	}
}

const mostNotes = 64

// decide lets the agents finish, and puts what they published in a block.
func (s *society) decide(t testing.TB) {
	s.talk(mostNotes)
	for _, agent := range s.agents {
		agent.OnWake()
	}
	s.talk(mostNotes)
	if err := s.net.Step(protocoltest.Block{Txs: 1, Statements: s.statements}); err != nil {
		t.Fatal(err)
	}
}

// usable wants a sound lineup, standings and answers, and an encoding that reads back.
func usable(t *testing.T, s *standing.State) {
	l := s.Protocol.Lineup()
	if err := checkLineup(s.Members, &l, s.Chain.Definition.Committee); err != nil {
		t.Fatal(err)
	}
	for _, id := range s.Members.Voters().IDs() {
		s.Protocol.Standing(id)
	}
	if again, err := s.Chain.Decode(s.Encode()); err != nil || again.Hash() != s.Hash() {
		t.Fatalf("the state does not read back: %v", err)
	}
}

func ask(t *testing.T, s *standing.State, params []byte) {
	if q, ok := s.Protocol.(protocol.Querier); ok {
		for _, topic := range []string{"points", "graph", "record"} {
			if answer, err := q.Query(topic, params); err == nil && !json.Valid(answer) {
				t.Fatalf("the answer on %s is not JSON: %s", topic, answer)
			}
		}
	}
}

// The ways in which bytes reach a protocol.
const (
	asState uint8 = iota
	asStatement
	asNote
	asOrder
	asQuery
	ways
)

func ownPart(s *standing.State) []byte {
	var w canon.Writer
	s.Protocol.Encode(&w)
	return w.Encoded()
}

// seedScenes runs each protocol for some blocks, and adds what its agents really said.
func seedScenes(f *testing.F) (scenes []*scene) {
	seeded := map[uint8]int{}
	for _, def := range All() {
		n, err := protocoltest.New(def, protocoltest.Genesis(def, 7, 0))
		if err != nil {
			f.Fatal(err)
		}
		for h := chain.Height(1); h <= 9; h++ {
			proposed := *n
			if err := proposed.Run(1); err != nil {
				f.Fatal(err)
			}
			sc := &scene{*n, &chain.Block{Head: *proposed.Last}, orders(h)}
			s, taken := sc.convene()
			sc.orders = taken
			kept := h == 1 || h == 9
			add := func(way uint8, who chain.MemberID, after int, in []byte) {
				if kept {
					f.Add(uint8(len(scenes)), way, uint8(who), uint8(after), in)
					seeded[way]++
				}
			}
			for i := 0; i < mostNotes && len(s.letters) > 0; i++ {
				if i%5 == 0 {
					add(asNote, 0, i, wire.Encode(&message.Note{Note: s.letters[0].note}))
				}
				s.talk(1)
			}
			s.decide(f)
			for _, st := range s.statements[max(0, len(s.statements)-3):] {
				add(asStatement, st.Signer, 0, wire.Encode(&message.Note{Note: st.Note}))
			}
			for _, order := range taken {
				add(asOrder, 0, 0, []byte(order))
			}
			add(asState, 0, 0, ownPart(n.State))
			add(asQuery, 0, 0, []byte(`{"member": "node1"}`))
			add(asQuery, 0, 0, []byte(`{"point": "p", "history": 2}`))
			if kept {
				scenes = append(scenes, sc)
			}
			n = &s.net
		}
	}
	if len(seeded) != int(ways) {
		f.Fatalf("the seeds hold only %v", seeded)
	}
	return scenes
}

// FuzzProtocols gives each protocol a stored state, a statement, another agent's
// note, an order or a query. Whatever it accepts, the chain must go on.
func FuzzProtocols(f *testing.F) {
	scenes := seedScenes(f)
	f.Fuzz(func(t *testing.T, which, way, who, after uint8, in []byte) {
		sc := scenes[int(which)%len(scenes)]
		state := sc.net.State
		count := chain.MemberID(len(state.Members))
		member, s := chain.MemberID(who)%count, &society{net: sc.net}
		switch way % ways {
		case asState:
			decoded, err := state.Chain.Decode(append(bytes.TrimSuffix(state.Encode(), ownPart(state)), in...))
			if err != nil {
				return
			}
			usable(t, decoded)
			ask(t, decoded, []byte("{}"))
			s.net.State = decoded
		case asStatement:
			note, ok := signedNote(in, state.Members)
			if !ok || (seat{s, member}).Publish(note) != nil {
				return
			}
		case asNote:
			note, ok := signedNote(in, state.Members)
			if !ok {
				return
			}
			s, _ = sc.convene()
			if s.talk(int(after) % mostNotes); len(s.letters) == 0 {
				return
			}
			due := s.letters[0]
			s.agents[due.to].OnNote((due.from+member)%count, &note)
		case asOrder:
			if s, _ = (&scene{net: sc.net, block: sc.block}).convene(); s.agents == nil || s.agents[member].OnRequest(in) != nil {
				return
			}
		case asQuery:
			ask(t, state, in)
			return
		}
		s.decide(t)
		usable(t, s.net.State)
	})
}

// signedNote passes what a node would, if every member's signature held.
func signedNote(in []byte, members chain.Roster) (chain.Note, bool) {
	m, _ := wire.Decode(in)
	n, ok := m.(*message.Note)
	if !ok {
		return chain.Note{}, false
	}
	return n.Note, !slices.ContainsFunc(n.Note.Attestations, func(a chain.Attestation) bool { return !members.Knows(a.Signer) })
}
