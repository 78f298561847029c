package exhaust

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// history is one honest voter, with all that it has signed. Many states share
// it, so core is asked about each of its moves once.
type history struct {
	member
	place  historyID
	mind   mindID
	signed voteSet
	usable usable
	tried  moves
	edges  []edge
}

type historyID int32

// mind is what a member holds in memory and on disk.
type mind struct {
	id           chain.MemberID
	memory, disk gist
}

type mindID int32

type historyKey struct {
	mind   mindID
	signed voteSet
}

// usable is those of a voter's votes that count for something within the search.
type usable struct {
	prepares, commits slots
	timeouts          [maxRounds - 1]voteSet
}

// edge is a move that changes a history, or does harm.
type edge struct {
	move  move
	to    *history
	quiet bool
	harm  *finding
}

// finding is a harm, and a sentence on what it is.
type finding struct {
	harm Harm
	what string
}

func (s *search) history(m member, signed voteSet) *history {
	held := mind{m.id, gistOf(s.lineup, m.voter.Promise()), gistOf(s.lineup, &m.disk)}
	if s.minds[held] == 0 {
		s.minds[held] = mindID(len(s.minds) + 1)
	}
	key := historyKey{s.minds[held], signed}
	if h := s.known[key]; h != nil {
		return h
	}
	h := &history{member: m, place: historyID(len(s.histories)), mind: key.mind, signed: signed}
	for _, v := range s.votes.list(signed) {
		switch {
		case v.Kind == chain.Prepare:
			h.usable.prepares |= slotOf(v.Round, s.block(v.Block)).set()
		case v.Kind == chain.Commit:
			h.usable.commits |= slotOf(v.Round, s.block(v.Block)).set()
		case v.Round < s.rounds-1:
			h.usable.timeouts[v.Round] = s.votes.with(h.usable.timeouts[v.Round], *v)
		}
	}
	s.known[key], s.histories = h, append(s.histories, h)
	return h
}

// learn asks core about those of the moves that the history has not yet tried.
func (s *search) learn(h *history, possible *moves, v *view) {
	for a := range acts {
		untried := possible[a] &^ h.tried[a]
		if untried == 0 {
			continue
		}
		h.tried[a] |= untried
		for at := range untried.all() {
			if e := s.try(h, move{a, at}, v); e.to != h || e.harm != nil {
				h.edges = append(h.edges, e)
			}
		}
	}
}

func (s *search) try(h *history, m move, v *view) edge {
	e, after, signed := edge{move: m}, h.member, h.signed
	votes, broken := after.do(s.lineup, m.act, s.adversary.proof(m, v))
	if broken != nil && s.seeks(BrokenPromise) {
		e.harm = &finding{BrokenPromise, fmt.Sprintf("the disk of voter %d is %v", h.id, broken)}
	}
	for _, vote := range votes {
		for _, earlier := range s.votes.list(signed) {
			if vote.Conflicts(earlier) && s.seeks(Conflict) {
				e.harm = &finding{Conflict, fmt.Sprintf("voter %d has signed both %s and %s", h.id, s.tellVote(earlier), s.tellVote(&vote))}
			}
		}
		signed = s.votes.with(signed, vote)
	}
	e.to = s.history(after, signed)
	e.quiet = e.to.usable == h.usable
	return e
}
