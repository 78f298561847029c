package lsc

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Map is the answer to the query "points".
type Map struct {
	// Height is the one being decided.
	Height chain.Height `json:"height,string"`
	Points []Point      `json:"points"`
	Agents []Agent      `json:"agents"`
}

// Fact is one agreed change, as the application and clients see it.
type Fact struct {
	Point string `json:"point"`
	State string `json:"state"`
	At    Place  `json:"at"`
	// Height is that of its block, and so the point's version.
	Height chain.Height `json:"height,string"`
	Seen   time.Time    `json:"seen"`
	// Signers has the originator first.
	Signers []Name `json:"signers"`
}

// Point is a point's newest change, with the earlier ones if they were asked for.
type Point struct {
	Fact
	// History has the newest first.
	History []Fact `json:"history,omitempty"`
	// Earlier is the height at which the history may go on, beyond what was asked
	// for or what the node holds.
	Earlier chain.Height `json:"earlier,string,omitempty"`
}

// Name identifies a member.
type Name struct {
	Name    string `json:"name"`
	Address string `json:"address"`
}

// Agent is a member as the map shows it.
type Agent struct {
	Name
	// Position is nil until it gives one.
	Position *Place `json:"position"`
	Trust    int64  `json:"trust_ppm"`
	Muted    bool   `json:"muted"`
	// Needs is h, and Denied counts its changes that were denied.
	Needs  int `json:"signatures_needed"`
	Denied int `json:"changes_denied"`
}

// MapOf shows a state of this protocol, and is empty for any other.
func MapOf(of protocol.State) Map {
	s, ok := of.(*state)
	if !ok {
		return Map{}
	}
	return s.draw(s.points.list)
}

func (s *state) draw(list []*point) Map {
	m := Map{Height: s.at.Height, Points: make([]Point, len(list))}
	for i, p := range list {
		m.Points[i].Fact = s.fact(p)
	}
	for _, id := range s.voters.IDs() {
		record := &s.members[id]
		a := Agent{Name: s.name(id), Trust: record.trust.ppm(), Muted: s.muted(id), Needs: s.needs(id), Denied: record.denials}
		if record.placed() {
			a.Position = new(record.place)
		}
		m.Agents = append(m.Agents, a)
	}
	return m
}

func (s *state) name(id chain.MemberID) Name {
	m := s.at.Members[id]
	return Name{m.Label(), m.Key.Address().String()}
}

func (s *state) fact(p *point) Fact {
	f := Fact{Point: p.name, State: p.state, At: p.place, Height: p.version, Seen: p.seen.Std()}
	for _, id := range p.signers {
		f.Signers = append(f.Signers, s.name(id))
	}
	return f
}

// Announce tells the application of the block's agreed changes.
func (s *state) Announce(head *chain.Head) (facts [][]byte) {
	s.rules.decided(&head.Header, head.Records.Statements, func(k kind, c *signed) {
		if k == changeKind {
			fact, _ := json.Marshal(s.fact(pointOf(c, &head.Header))) // every value of these types encodes
			facts = append(facts, fact)
		}
	})
	return facts
}

// maxHistory bounds the blocks that one query reads.
const maxHistory = 1000

// Query answers as a node without any stored block would.
func (s *state) Query(topic string, params []byte) ([]byte, error) {
	return s.Chronicle(topic, params, func(chain.Height) (*chain.Head, error) { return nil, nil })
}

// Chronicle answers the topic "points" with a Map. Given {"point": name} it
// shows that point alone, and with "history": n up to n of its earlier changes.
func (s *state) Chronicle(topic string, params []byte, past protocol.Past) ([]byte, error) {
	if topic != "points" {
		return nil, fmt.Errorf(`%w: got %.40q, want "points"`, protocol.ErrNoTopic, topic)
	}
	fields, err := readObject(params, "point", "history")
	if err != nil {
		return nil, fmt.Errorf(`%w; want {}, or {"point": NAME} with "history": COUNT if wanted`, err)
	}
	count := 0
	if raw := fields["history"]; raw != nil {
		if count, err = strconv.Atoi(strings.Trim(string(raw), `"`)); err != nil || count < 0 || count > maxHistory {
			return nil, fmt.Errorf("history is %.40s: want 0 to %d changes", raw, maxHistory)
		}
	}
	if fields["point"] == nil {
		if count > 0 {
			return nil, errors.New("a history is of one point: name it")
		}
		return json.Marshal(MapOf(s))
	}
	name, err := readText("point", fields["point"])
	if err != nil {
		return nil, err
	}
	p, known := s.points.find(name)
	if !known {
		return nil, fmt.Errorf("no state is agreed for the point %q before height %d", name, s.at.Height)
	}
	m := s.draw([]*point{&p})
	if count > 0 {
		if err := s.recount(&m.Points[0], count, past); err != nil {
			return nil, err
		}
	}
	return json.Marshal(m)
}

// recount follows a point's versions back: each change names the height of the
// one before, so it reads one block a change.
func (s *state) recount(p *Point, count int, past protocol.Past) error {
	for h := p.Height; h > 0; h, p.Earlier = p.Earlier, 0 {
		if len(p.History) == count {
			p.Earlier = h
			return nil
		}
		head, err := past(h)
		if head == nil || err != nil {
			p.Earlier = h
			return err
		}
		s.rules.decided(&head.Header, head.Records.Statements, func(k kind, c *signed) {
			if k != changeKind || c.point != p.Point {
				return
			}
			if p.Earlier = c.replaces; h != p.Height {
				p.History = append(p.History, s.fact(pointOf(c, &head.Header)))
			}
		})
	}
	return nil
}
