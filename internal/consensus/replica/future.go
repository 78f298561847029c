package replica

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

const (
	// lookahead is for how many heights messages are kept. A replica further
	// behind fetches final blocks instead.
	lookahead chain.Height = 64
	// futureBytes bounds those messages. Each peer has an equal share, and may
	// exceed it by one large proposal while there is room.
	futureBytes = 64 << 20
)

// future holds messages for heights that the replica has not begun.
type future struct {
	byHeight map[chain.Height][]early
	byPeer   map[chain.MemberID]int64
	bytes    int64
}

type early struct {
	Received
	size int64
}

func newFuture() future {
	return future{byHeight: map[chain.Height][]early{}, byPeer: map[chain.MemberID]int64{}}
}

// heightOf gives the height of a message that only makes sense at that height.
func heightOf(m message.Message) (chain.Height, bool) {
	switch m := m.(type) {
	case *message.Proposal:
		return m.Prepare.Height, true
	case *message.Draft:
		return m.Sketch.Header.Height, true
	case *message.Silence:
		return m.Height, true
	case *message.Votes:
		return m.Votes[0].Height, true
	case *message.Certified:
		return m.Certificate.Height, true
	case *message.Timeout:
		return m.Vote.Height, true
	case *message.Advance:
		return m.Height, true
	case *message.Decided:
		return m.Certificate.Height, true
	}
	return 0, false
}

// Obsolete reports whether a replica at the height would ignore the message,
// so that a driver need not check its signatures.
func Obsolete(m message.Message, deciding chain.Height) bool {
	h, ok := heightOf(m)
	_, answered := m.(*message.Timeout)
	return ok && h < deciding && !answered && trails(m, deciding) == nil
}

// current reports whether a message is for the height in hand. Otherwise it
// keeps it for later, or answers a timeout with the proof that its sender lacks.
func (r *Replica) current(from chain.MemberID, h chain.Height, m message.Message) bool {
	switch deciding := r.state.Height; {
	case h == deciding && r.height != nil:
		return true
	case h >= deciding:
		r.claim(from, h)
		r.keepForLater(from, h, m)
		if h == deciding+1 && r.height != nil {
			r.takeParent(m)
		}
	case trails(m, deciding) != nil:
		r.onTrailing(trails(m, deciding))
	case !Obsolete(m, deciding):
		r.helpStraggler(from, h)
	}
	return false
}

func (r *Replica) keepForLater(from chain.MemberID, h chain.Height, m message.Message) {
	if h >= r.state.Height+lookahead {
		return
	}
	f, e := &r.future, early{Received{from, m}, weigh(m)}
	share, held := futureBytes/int64(len(r.peers.everyone)), f.byPeer[e.From]
	if held+e.size <= share || held < share && f.bytes < futureBytes {
		f.byHeight[h] = append(f.byHeight[h], e)
		f.byPeer[e.From] += e.size
		f.bytes += e.size
	}
}

// replayFuture handles what was kept for the height that has just begun.
func (r *Replica) replayFuture() {
	f, h := &r.future, r.state.Height
	kept := f.byHeight[h]
	delete(f.byHeight, h)
	for _, e := range kept {
		f.bytes -= e.size
		if f.byPeer[e.From] -= e.size; f.byPeer[e.From] == 0 {
			delete(f.byPeer, e.From)
		}
		r.onMessage(e.From, e.Message)
	}
	for _, e := range f.byHeight[h+1] {
		r.takeParent(e.Message)
	}
}

// takeParent decides the height by the certificate that the next block records.
func (r *Replica) takeParent(m message.Message) {
	var c *chain.Certificate
	switch m := m.(type) {
	case *message.Proposal:
		c = m.Sketch.Records.Parent
	case *message.Draft:
		c = m.Sketch.Records.Parent
	case *message.Decided:
		c = m.Sketch.Records.Parent
	}
	if h := r.height; c != nil && h.final == nil && h.lineup.Final(c) == nil {
		r.decide(c)
	}
}

// voteBytes is about what a vote takes in memory.
const voteBytes = 192

// weigh estimates the memory that a kept message holds.
func weigh(m message.Message) int64 {
	size := int64(voteBytes)
	switch m := m.(type) {
	case *message.Proposal:
		size += weighSketch(&m.Sketch) + weighEntry(chain.Entry{Timeouts: m.Timeouts})
	case *message.Draft:
		if size += weighSketch(&m.Sketch) + weighEntry(chain.Entry{Timeouts: m.Timeouts}); m.Parent != nil {
			size += int64(len(m.Parent.Signers))
		}
	case *message.Votes:
		for i := range m.Votes {
			size += weighVote(m.Votes[i].Extension)
		}
	case *message.Certified:
		size += weighCertificate(m.Certificate)
	case *message.Timeout:
		size += weighCertificate(m.Lock) + weighEntry(m.Entry)
	case *message.Advance:
		size += weighEntry(m.Entry)
	case *message.Decided:
		size += weighSketch(&m.Sketch) + weighCertificate(m.Certificate)
	}
	return size
}

func weighVote(e *chain.Extension) int64 {
	if e == nil {
		return voteBytes
	}
	return 2*voteBytes + int64(len(e.Data))
}

func weighCertificate(c *chain.Certificate) (size int64) {
	for i := 0; c != nil && i < len(c.Endorsements); i++ {
		size += weighVote(c.Endorsements[i].Extension)
	}
	return size
}

func weighEntry(e chain.Entry) int64 {
	if t := e.Timeouts; t != nil {
		return voteBytes*int64(len(t.Votes)) + weighCertificate(t.Lock)
	}
	return weighCertificate(e.Prepared)
}

func weighSketch(s *message.Sketch) int64 {
	size := s.Records.Overhead()
	for i := range s.Parts {
		size += voteBytes + s.Parts[i].Txs.Memory()
	}
	return size
}
