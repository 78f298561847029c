// Package frames plays a faulty node's moves on the frames of the snapshot
// protocol. The node runs the real server, and this package bends what it sends.
package frames

import (
	"math/rand/v2"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/sim/scenario"
	"github.com/renown-bft/renown/internal/snapshot"
)

// repeats is how many copies follow a repeated frame.
const repeats = 3

// Member is one faulty node.
type Member struct {
	Plan *scenario.Byzantine
	Dice *rand.Rand
	// Reply gives the true answer to a request.
	Reply func(snapshot.Frame) snapshot.Frame
	// Invent gives a snapshot that an application finds false only at its end, and
	// the chunk that it has in every place.
	Invent func(height chain.Height, chunks uint32) (*abci.Snapshot, []byte)

	// past has the first frame of each kind that it has sent, and the newest.
	past     map[scenario.MessageKind][2]exchange
	invented map[chain.Height][]byte
}

// exchange is a frame, and the request that it answers or is.
type exchange struct{ asked, sent snapshot.Frame }

// Post is a frame to send after a delay.
type Post struct {
	Frame snapshot.Frame
	After time.Duration
}

// Recipient reports whether the one that a frame goes to is in an audience.
type Recipient func(scenario.Audience) bool

func (x exchange) kind() scenario.MessageKind {
	switch x.sent.Kind {
	case snapshot.Answered:
		return "snapshot-" + subjects[x.asked.Kind].name
	case snapshot.Declined:
		return declined
	case snapshot.Pruned:
		return pruned
	default:
		return "snapshot-ask-" + subjects[x.sent.Kind].name
	}
}

// Answer returns what goes out in reply to a request.
func (m *Member) Answer(request snapshot.Frame, to Recipient) []Post {
	reply := m.Reply(request)
	if chunk := m.invented[request.Height]; chunk != nil && request.Kind == snapshot.AskChunk {
		reply.Kind, reply.Body = snapshot.Answered, chunk
	}
	return m.play(exchange{request, reply}, to)
}

// Send returns what goes out in place of a frame that answers nothing.
func (m *Member) Send(f snapshot.Frame, to Recipient) []Post { return m.play(exchange{f, f}, to) }

// Volunteer returns what a volunteer move sends each time that it is due. An answer
// takes the number of the last request heard, or one that may come next.
func (m *Member) Volunteer(move *scenario.Move, latest chain.Height, lastID int64, to Recipient) []Post {
	x, ours := m.makeUp(move.On, latest)
	if !ours || move.Do != scenario.Volunteer || !to(move.To) || move.Spares.Hits(m.Dice) {
		return nil
	}
	x.sent.ID = lastID + int64(m.Dice.IntN(4))
	return m.play(x, to)
}

// makeUp gives the newest frame of a kind, or else one about a height.
func (m *Member) makeUp(kind scenario.MessageKind, h chain.Height) (x exchange, ours bool) {
	if past, known := m.past[kind]; known {
		return past[1], true
	}
	for k := snapshot.AskOffers; k <= snapshot.Pruned; k++ {
		f := snapshot.Frame{Kind: k, Height: h, Count: 1}
		if x = (exchange{f, f}); x.kind() == kind {
			return x, true
		}
		if x.sent.Kind = snapshot.Answered; x.kind() == kind {
			x.sent.Body = m.Reply(f).Body
			return x, true
		}
	}
	return x, false
}

// play puts a frame through each of the member's moves in turn.
func (m *Member) play(x exchange, to Recipient) []Post {
	if m.Plan.Does(scenario.Silent) {
		return nil
	}
	kind := x.kind()
	if m.past == nil {
		m.past = map[scenario.MessageKind][2]exchange{}
	}
	past, known := m.past[kind]
	if !known {
		past = [2]exchange{x, x}
	}
	m.past[kind] = [2]exchange{past[0], x}

	posts := []Post{{Frame: x.sent}}
	for i := range m.Plan.Moves {
		move := &m.Plan.Moves[i]
		if move.On != kind || move.Do == scenario.Volunteer || !to(move.To) || move.Spares.Hits(m.Dice) {
			continue
		}
		var next []Post
		for _, p := range posts {
			next = append(next, m.trick(move, x.asked, pick(move.Way, past[:]...).sent, p)...)
		}
		posts = next
	}
	return posts
}

func (m *Member) trick(move *scenario.Move, asked, old snapshot.Frame, p Post) []Post {
	switch move.Do {
	case scenario.Drop:
		return nil
	case scenario.Hold:
		p.After += move.By
	case scenario.Repeat:
		posts := []Post{p}
		for range repeats {
			p.After += move.By
			posts = append(posts, p)
		}
		return posts
	case scenario.Old:
		// Under its own number it would not even be looked at.
		old.ID = p.Frame.ID
		p.Frame = old
	default:
		pick(move.Way, formsOf(exchange{asked, p.Frame})[move.Do]...)(m, asked, &p.Frame)
	}
	return []Post{p}
}

func pick[T any](way int, from ...T) T { return from[way%len(from)] }
