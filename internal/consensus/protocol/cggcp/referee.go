package cggcp

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
)

// match is a referee's game on one block. It first gathers opinions, and then
// plays rounds until the game or its time is over.
type match struct {
	height chain.Height
	block  chain.Hash
	// own is None in a blind match: the players have the block, and the referee
	// has no opinion on it yet.
	own     goore.Opinion
	players []chain.MemberID
	signed  []*heard // by place among the players

	id   gameID
	game *goore.Referee // nil while it gathers
	// unseated were gone when the game began, so their silence in it says nothing.
	unseated []chain.MemberID
	// waitUntil ends the wait for opinions or moves, and endAt the match.
	waitUntil, endAt time.Duration
}

// heard is a player's signed opinion.
type heard struct {
	opinion
	attestation chain.Attestation
}

// contact is what a referee remembers of a player between games, so that a dead
// one costs its waits once and not in every block.
type contact struct {
	// newest may have come before its block, or its height.
	newest *heard
	// tardy says that no opinion has come since one was waited for in vain, and
	// gone that nothing has come since it was dropped.
	tardy, gone bool
}

// maxBlind bounds the matches and reports that players can cause in a height by
// opinions on blocks that do not exist.
const maxBlind = 8

func (a *agent) contact(id chain.MemberID) *contact {
	c := a.contacts[id]
	if c == nil {
		c = &contact{}
		a.contacts[id] = c
	}
	return c
}

// span is a share of the time for a game.
func (a *agent) span(share fixed.Num) time.Duration {
	return time.Duration(fixed.Num(a.world.RoundTimeout()).Mul(a.rules.gameTime).Mul(share))
}

// judge starts the match on a block that the referee has checked.
func (a *agent) judge(own opinion, round chain.Round) {
	a.abandonBlind(func(*match) bool { return true })
	alone := len(a.state.edges.players[a.world.Self()]) == 0
	if own.valid && (alone || a.rules.vetoRounds > 0 && round >= a.rules.vetoRounds) {
		a.world.Approve(own.block)
	}
	if !alone {
		a.gather(own.block, goore.OpinionOf(own.valid))
	}
}

func (a *agent) abandonBlind(which func(*match) bool) {
	a.matches = slices.DeleteFunc(a.matches, func(m *match) bool { return m.own == goore.None && which(m) })
}

func (a *agent) gather(block chain.Hash, own goore.Opinion) {
	if len(a.matches) == overlap {
		a.finish(a.matches[0])
		a.matches = slices.Delete(a.matches, 0, 1)
	}
	// A player keeps one hand for each remainder, so two games must not share one.
	if a.nextGame++; len(a.matches) > 0 && a.matches[0].id%overlap == a.nextGame%overlap {
		a.nextGame++
	}
	now, players := a.clock.read(a.world.Now()), a.state.edges.players[a.world.Self()]
	m := &match{
		height: a.state.at.Height, block: block, own: own, players: players, signed: make([]*heard, len(players)),
		id: a.nextGame, waitUntil: now + a.span(a.rules.opinionWait), endAt: now + a.span(fixed.One),
	}
	for _, id := range players {
		m.take(a.contact(id).newest)
	}
	a.matches, a.judged = append(a.matches, m), block
}

// take keeps a player's first opinion on the match's block.
func (m *match) take(h *heard) {
	if h == nil || h.height != m.height || h.block != m.block {
		return
	}
	if i, plays := slices.BinarySearch(m.players, h.attestation.Signer); plays && m.signed[i] == nil {
		m.signed[i] = h
	}
}

func (a *agent) onOpinion(signed chain.Attestation) {
	o, err := readOpinion(signed.Body)
	if err != nil {
		return
	}
	h := &heard{o, signed}
	*a.contact(signed.Signer) = contact{newest: h}
	for _, m := range a.matches {
		m.take(h)
	}
	a.heed(h)
}

// heed starts a blind match if the opinion shows that one is due.
func (a *agent) heed(h *heard) {
	if h != nil && a.lacks(h.opinion) {
		a.blind++
		a.gather(h.block, goore.None)
	}
}

// lacks reports whether most of the referee's players have judged a block that
// it has not, while it has no match at the height.
func (a *agent) lacks(o opinion) bool {
	if o.height != a.state.at.Height || o.block == a.judged || a.blind == maxBlind ||
		slices.ContainsFunc(a.matches, func(m *match) bool { return m.height == o.height }) {
		return false
	}
	players, have := a.state.edges.players[a.world.Self()], 0
	for _, id := range players {
		if h := a.contact(id).newest; h != nil && h.height == o.height && h.block == o.block {
			have++
		}
	}
	return 2*have > len(players)
}

func (a *agent) onMove(from chain.MemberID, s step) {
	a.contact(from).gone = false
	for _, m := range a.matches {
		if m.id != s.game || m.game == nil || m.game.Rounds() != s.round {
			continue
		}
		if i, plays := slices.BinarySearch(m.players, from); plays {
			m.game.Move(i, s.yes)
		}
	}
}

// advance takes each match as far as it can go, and sets the alarm for the next wait.
func (a *agent) advance() {
	now := a.clock.read(a.world.Now())
	a.matches = slices.DeleteFunc(a.matches, func(m *match) bool {
		over := a.run(m, now)
		if over {
			a.finish(m)
		}
		return over
	})
	if len(a.matches) == 0 {
		return
	}
	due := a.matches[0].endAt
	for _, m := range a.matches {
		due = min(due, m.waitUntil, m.endAt)
	}
	// An alarm that rings early costs less than moving it in every round.
	if a.clock.alarm <= now || due < a.clock.alarm {
		a.clock.alarm = due
		a.world.WakeAfter(due - now)
	}
}

func (a *agent) run(m *match, now time.Duration) (over bool) {
	waited := now >= m.waitUntil
	switch {
	case now >= m.endAt:
		return true
	case m.game == nil && (waited || a.gathered(m)):
		a.seat(m)
		a.open(m)
	case m.game != nil && (waited || m.game.Complete()):
		if m.game.Settle() && !m.game.Over() {
			a.turn(m)
		}
	default:
		return false
	}
	m.waitUntil = now + a.span(a.rules.moveWait)
	return m.game.Over()
}

// gathered reports whether every opinion worth waiting for is in, the referee's own too.
func (a *agent) gathered(m *match) bool {
	for i, id := range m.players {
		if m.signed[i] == nil && !a.contact(id).tardy {
			return false
		}
	}
	return m.own != goore.None
}

func (m *match) opinions() []goore.Opinion {
	opinions := make([]goore.Opinion, len(m.players))
	for i, h := range m.signed {
		if h != nil {
			opinions[i] = goore.OpinionOf(h.valid)
		}
	}
	return opinions
}

// seat begins the game with the opinions that have come.
func (a *agent) seat(m *match) {
	m.game = goore.NewReferee(&a.rules.game, m.own, m.opinions(), a.dice)
	for i, id := range m.players {
		c := a.contact(id)
		c.tardy = m.signed[i] == nil
		if c.gone && c.tardy {
			m.game.Drop(i)
			m.unseated = append(m.unseated, id)
		}
	}
}

// open asks for the first moves. It also asks those who are gone, whose answer
// brings them back for the next game.
func (a *agent) open(m *match) {
	var starting [goore.Invalid + 1][]chain.MemberID
	for i, o := range m.opinions() {
		starting[o] = append(starting[o], m.players[i])
	}
	for o, to := range starting {
		a.tell(step{kind: openKind, game: m.id, start: goore.Opinion(o)}, to)
	}
}

// turn hands out a round's rewards, and asks for the next moves.
func (a *agent) turn(m *match) {
	rewarded, others := make([]chain.MemberID, 0, len(m.players)), []chain.MemberID(nil)
	for i, id := range m.players {
		switch {
		case m.game.Dropped(i):
		case m.game.Rewarded(i):
			rewarded = append(rewarded, id)
		default:
			others = append(others, id)
		}
	}
	a.tell(step{kind: turnKind, game: m.id, round: m.game.Rounds(), yes: true}, rewarded)
	a.tell(step{kind: turnKind, game: m.id, round: m.game.Rounds()}, others)
}

func (a *agent) tell(s step, to []chain.MemberID) {
	if len(to) > 0 {
		a.world.Tell(s.note(), to...)
	}
}

// witnesses is how many players must sign an opinion before it replaces their
// referee's: more than the faults tolerated, and never one alone. It stops at
// three because a referee has only a small share of the members as players.
func (s *state) witnesses() int { return min(max((s.present()-1)/3+1, 2), 3) }

// verdict is the game's, unless too few players have signed for it to overrule
// the referee's approval, or to approve in its place.
func (m *match) verdict(witnesses int) bool {
	var signed [goore.Invalid + 1]int
	for _, o := range m.opinions() {
		signed[o]++
	}
	switch {
	case m.own == goore.Valid && signed[goore.Invalid] < witnesses:
		return true
	case m.own == goore.None && signed[goore.Valid] < witnesses:
		return false
	}
	return m.game.Verdict()
}

// finish gives the verdict as the game stands, and reports it.
func (a *agent) finish(m *match) {
	if m.game == nil {
		a.seat(m)
	}
	g := m.game
	report := Report{Height: m.height, Block: m.block, Own: m.own, Verdict: m.verdict(a.state.witnesses()), Rounds: g.Rounds(), Converged: g.Converged()}
	if report.Verdict && m.own != goore.Invalid {
		a.world.Approve(m.block)
	}
	var signed []chain.Attestation
	for i, id := range m.players {
		if g.Dropped(i) && !slices.Contains(m.unseated, id) {
			a.contact(id).gone = true
		}
		if m.signed[i] != nil {
			signed = append(signed, m.signed[i].attestation)
		}
	}
	// A report that comes too late, or on a block that lost, costs only its rewards.
	_ = a.world.Publish(report.note(signed))
}
