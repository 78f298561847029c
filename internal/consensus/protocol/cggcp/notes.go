package cggcp

import (
	"errors"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
)

// kind is the first byte of all that the protocol sends or signs.
type kind byte

const (
	trustKind   kind = iota + 1 // a statement
	reportKind                  // a statement
	opinionKind                 // an attestation, and the note that carries it
	openKind                    // referee to player: start from this opinion, and move
	turnKind                    // referee to player: the last move's reward, and move again
	moveKind                    // player to referee
)

func kindOf(body []byte) kind {
	if len(body) == 0 {
		return 0
	}
	return kind(body[0])
}

func begin(k kind) *canon.Writer {
	w := canon.NewWriter(8)
	w.Fixed([]byte{byte(k)})
	return w
}

var errOtherKind = errors.New("it is of another kind")

// resume undoes begin.
func resume(body []byte, k kind) *canon.Reader {
	if kindOf(body) == k {
		return canon.NewReader(body[1:])
	}
	r := canon.NewReader(nil)
	r.Fail(errOtherKind)
	return r
}

// opinion is what a player signs about a block. It is the only signature of a game.
type opinion struct {
	height chain.Height
	block  chain.Hash
	valid  bool
}

func (o opinion) body() []byte {
	w := begin(opinionKind)
	canon.Put(w, o.height)
	w.Fixed(o.block[:])
	w.Bool(o.valid)
	return w.Encoded()
}

func readOpinion(body []byte) (o opinion, err error) {
	r := resume(body, opinionKind)
	o.height = canon.Get[chain.Height](r)
	r.Fixed(o.block[:])
	o.valid = r.Bool()
	return o, r.Finish()
}

// gameID tells a referee's last few games apart.
type gameID uint8

// overlap is how many of a referee's games can run at once: the other referees
// may make a block final while its own game on it goes on.
const overlap = 2

// step is one message of a game, in four or five bytes. It names no block or
// height, so a player can answer wherever its own chain stands. The link says
// who sent it.
type step struct {
	kind kind
	game gameID
	// round counts from 0.
	round int
	// An opening carries start; a turn says whether the last move was rewarded,
	// and a move whether it is a yes.
	start goore.Opinion
	yes   bool
}

func (s step) note() chain.Note {
	w := begin(s.kind)
	w.Fixed([]byte{byte(s.game)})
	canon.Put(w, s.round)
	if s.kind == openKind {
		canon.Put(w, s.start)
	} else {
		w.Bool(s.yes)
	}
	return chain.Note{Body: w.Encoded()}
}

func readStep(body []byte) (s step, ok bool) {
	if len(body) < 2 {
		return s, false
	}
	r := canon.NewReader(body[2:])
	s = step{kind: kind(body[0]), game: gameID(body[1]), round: canon.Get[int](r)}
	if s.kind == openKind {
		s.start = canon.Get[goore.Opinion](r)
	} else {
		s.yes = r.Bool()
	}
	return s, r.Finish() == nil && s.start.Known() && s.round >= 0
}
