package byzantine

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// repeats is how many copies follow a repeated message.
const repeats = 3

// play puts what the member would send through each of its moves in turn.
func (m *Member) play(posts []Post) []Post {
	if len(m.Plan.Moves) == 0 {
		return posts
	}
	for _, p := range posts {
		m.remember(p.Message)
	}
	for i := range m.Plan.Moves {
		move := &m.Plan.Moves[i]
		var next []Post
		for _, p := range posts {
			if move.Do == scenario.Volunteer || KindOf(p.Message) != move.On || move.Spares.Hits(m.Dice) || p.Message.WellFormed() != nil {
				next = append(next, p)
				continue
			}
			hit, spared := m.audience(move.To, p.To)
			if len(spared) > 0 {
				next = append(next, Post{spared, p.Message, p.After})
			}
			if len(hit) > 0 {
				next = append(next, m.trick(move, Post{hit, p.Message, p.After})...)
			}
		}
		posts = next
	}
	return posts
}

// audience picks out those whom a move befalls. Accomplices are always spared,
// or they would answer each other's lies without end.
func (m *Member) audience(a scenario.Audience, ids []chain.MemberID) (hit, spared []chain.MemberID) {
	for _, id := range ids {
		in := !m.Accomplice(id)
		switch a {
		case scenario.Victims:
			in = in && m.Victim(id)
		case scenario.Others:
			in = in && !m.Victim(id)
		case scenario.NextLeader:
			in = in && id == m.successor
		}
		if in {
			hit = append(hit, id)
		} else {
			spared = append(spared, id)
		}
	}
	return hit, spared
}

func (m *Member) trick(move *scenario.Move, p Post) []Post {
	switch past := m.past[move.On]; move.Do {
	case scenario.Drop:
		return nil
	case scenario.Hold:
		p.After += move.By
		return []Post{p}
	case scenario.Repeat:
		posts := []Post{p}
		for range repeats {
			p.After += move.By
			posts = append(posts, m.pace(p)...)
		}
		return posts
	case scenario.Old:
		p.Message = pick(move.Way, past[0], past[max(len(past)-2, 0)], past[m.Dice.IntN(len(past))])
	default:
		p.Message = pick(move.Way, kinds[move.On].forms[move.Do]...)(m, p.Message)
	}
	return m.pace(p)
}

func pick[T any](way int, from ...T) T { return from[way%len(from)] }

// remember keeps the first message of each kind, and the newest few.
func (m *Member) remember(msg message.Message) {
	kind := KindOf(msg)
	if !slices.ContainsFunc(m.Plan.Moves, func(move scenario.Move) bool { return move.On == kind }) || msg.WellFormed() != nil {
		return
	}
	if m.past == nil {
		m.past = map[scenario.MessageKind][]message.Message{}
	}
	past := m.past[kind]
	if len(past) == remembered {
		past = slices.Delete(past, 1, remembered/2)
	}
	m.past[kind] = append(past, msg)
}

// madeUpPerTimeout bounds the messages that a member makes up, as a node's pricing
// of its peers does. A list of blocks counts for more.
const madeUpPerTimeout = 1000

// pace holds back a made-up message until the member may send another, and gives it
// up if that is a round timeout away.
func (m *Member) pace(p Post) []Post {
	now, cost := m.Now(), m.RoundTimeout/madeUpPerTimeout
	if finals, ok := p.Message.(*message.Finals); ok {
		cost *= time.Duration(1 + len(finals.Blocks))
	}
	// What it has saved up goes at once.
	start := max(m.paidUntil, now-m.RoundTimeout/10)
	if start > now+m.RoundTimeout {
		return nil
	}
	m.paidUntil, p.After = start+cost, max(p.After, start-now)
	return []Post{p}
}

// Volunteers lists the moves that send unasked.
func (m *Member) Volunteers() (moves []*scenario.Move) {
	for i := range m.Plan.Moves {
		if move := &m.Plan.Moves[i]; move.Do == scenario.Volunteer && kinds[move.On] != nil {
			moves = append(moves, move)
		}
	}
	return moves
}

// Volunteer returns what a volunteer move sends each time that it is due.
func (m *Member) Volunteer(move *scenario.Move) []Post {
	if m.Plan.Does(scenario.Silent) || move.Spares.Hits(m.Dice) {
		return nil
	}
	to, _ := m.audience(move.To, m.state.Members.Voters().IDs())
	if msg := m.fresh(move.On); msg != nil && len(to) > 0 {
		return m.play(m.pace(Post{To: to, Message: msg}))
	}
	return nil
}

// Urge returns what makes the member's replica propose unasked, if that goes with
// a volunteer move: the word of all voters that they wait.
func (m *Member) Urge(move *scenario.Move) (events []replica.Event) {
	if move.On != "proposal" && move.On != "status" || m.lineup.Leader(0) != m.self {
		return nil
	}
	for _, id := range m.lineup.Voters.IDs() {
		events = append(events, replica.Received{From: id, Message: &message.Status{Height: m.lineup.Height, Waiting: true}})
	}
	return events
}

// fresh gives a message of a kind that the replica has not asked to send, if it can.
func (m *Member) fresh(kind scenario.MessageKind) message.Message {
	if makeUp := kinds[kind].makeUp; makeUp != nil {
		return makeUp(m)
	}
	if past := m.past[kind]; len(past) > 0 {
		return past[len(past)-1]
	}
	return nil
}

// answer gives a request the useless or old answers that the member's moves have for it,
// for which it needs nothing of what was asked.
func (m *Member) answer(from chain.MemberID, request message.Message) {
	for i := range m.Plan.Moves {
		move := &m.Plan.Moves[i]
		if kind := kinds[move.On]; move.Do != scenario.Useless && move.Do != scenario.Old || kind == nil || kind.answers != KindOf(request) {
			continue
		}
		if to, _ := m.audience(move.To, []chain.MemberID{from}); len(to) > 0 {
			if msg := m.fresh(move.On); msg != nil {
				m.post(msg, from)
				m.answered = request
			}
		}
	}
}
