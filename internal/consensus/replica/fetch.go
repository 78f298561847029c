package replica

import (
	"cmp"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// sketch is a block whose transactions may not all be here yet.
type sketch struct {
	head   *chain.Head
	parts  []message.Part // nil once they have proved untrue to the header
	ready  int            // how many leading parts are known to be here
	source chain.MemberID
	tried  bool  // the source was asked
	asked  []int // the parts for which it was
}

// fetch is the search for the one block that the replica needs most.
type fetch struct {
	need
	tries int
	// asked counts the requests for all of it.
	asked int
}

// need is a block, and what the replica knows of it. News of either kind brings new
// holders, so a search that the old ones have let grow slow starts afresh.
type need struct {
	block           chain.Hash
	round           chain.Round
	prepared, final bool
}

// learn notes a block's sketch. One try is all that a block gets, since a false
// sketch is cheap to send and dear to check.
func (h *height) learn(hash chain.Hash, s *message.Sketch, source chain.MemberID) {
	if h.blocks[hash] == nil && h.sketches[hash] == nil {
		h.sketches[hash] = &sketch{head: &s.Head, parts: append([]message.Part{}, s.Parts...), source: source}
	}
}

// wanted names the block that the replica lacks and needs most, if any, with a
// function that lists who should have it.
func (r *Replica) wanted() (chain.Hash, func() []chain.MemberID) {
	h := r.height
	rd := h.round
	lacks := func(hash chain.Hash) bool { return !hash.IsZero() && h.blocks[hash] == nil }
	switch {
	case h.final != nil:
		if lacks(h.final.Block) {
			return h.final.Block, h.final.Signers
		}
	case !h.signs && !h.advises:
	case rd.prepared != nil && lacks(rd.prepared.Block):
		return rd.prepared.Block, rd.prepared.Signers
	case lacks(rd.allowed.Block()):
		return rd.allowed.Block(), func() []chain.MemberID { return []chain.MemberID{rd.leader} }
	case rd.number > 0 && r.leads():
		t := h.voter.Promise().Entry.Timeouts
		if bound := h.lineup.Bind(t); len(bound) > 0 && !slices.ContainsFunc(bound, func(b chain.Hash) bool { return !lacks(b) }) {
			return bound[0], func() []chain.MemberID { return holders(t, bound[0]) }
		}
	}
	return chain.Hash{}, nil
}

// holders lists those who, by their timeouts, voted for a block.
func holders(t *chain.Timeouts, block chain.Hash) []chain.MemberID {
	if t.Lock != nil {
		return t.Lock.Signers()
	}
	var ids []chain.MemberID
	for i := range t.Votes {
		if t.Votes[i].First == block {
			ids = append(ids, t.Votes[i].Signer)
		}
	}
	return ids
}

// assemble puts the wanted block together, once the mempool has all its parts.
func (r *Replica) assemble() {
	h := r.height
	hash, _ := r.wanted()
	s := h.sketches[hash]
	if s == nil || s.parts == nil {
		return
	}
	for ; s.ready < len(s.parts); s.ready++ {
		if _, ok := r.pool.Expand(&s.parts[s.ready]); !ok {
			return
		}
	}
	txs := chain.MakeTxs(s.head.Header.TxCount)
	for i := range s.parts {
		part, ok := r.pool.Expand(&s.parts[i])
		if !ok {
			s.ready = i
			return
		}
		txs.Append(part)
	}
	s.parts = nil
	// Parts may name one large transaction many times over.
	if txs.Size() <= chain.MaxBlockBytes && s.head.Header.Carries(txs) {
		h.blocks[hash] = &chain.Block{Head: *s.head, Txs: txs}
	}
}

// fetch asks for the wanted block: first its source for the missing parts, then
// its holders for all of it.
func (r *Replica) fetch() {
	h := r.height
	hash, holders := r.wanted()
	if hash.IsZero() {
		h.fetch, r.timers[fetchTimer] = fetch{}, never
		return
	}
	s := h.sketches[hash]
	partial := s != nil && s.parts != nil && !s.tried && s.source != r.peers.self && !r.leads()
	if now := (need{hash, h.round.number, h.round.prepared != nil, h.final != nil}); h.fetch.need != now {
		soon := r.now.Elapsed
		// Batches, a proposal that its certificate overtook, and answers are usually on their way.
		if !r.leads() && (partial || s == nil && h.round.inquiry.informant == chain.Nobody || h.fetch.block == hash) {
			soon += r.soon(r.cfg.RoundTimeout/20, r.turns.usual/8)
		}
		if h.fetch.block == hash {
			soon = min(soon, r.timers[fetchTimer])
		}
		h.fetch, r.timers[fetchTimer] = fetch{need: now}, soon
	}
	if r.timers.running(fetchTimer) && r.timers[fetchTimer] > r.now.Elapsed {
		return
	}
	request := &message.Fetch{Height: r.state.Height, Block: hash}
	var from []chain.MemberID
	wait := r.soon(r.cfg.RoundTimeout/8, r.turns.usual/2)
	if partial {
		from, request.Spans, s.tried = []chain.MemberID{s.source}, r.missing(s), true
	} else if from, wait = r.nextHolders(holders(), wait); len(from) == 0 {
		r.timers[fetchTimer] = never
		return
	}
	h.fetch.tries++
	r.notice(Fetching, from[0], nil)
	r.send(request, from...)
	r.after(fetchTimer, wait)
}

// nextHolders chooses whom to ask for a whole block, and how long to wait for them: twice
// as many each time until an honest one must be among them, and then one at a time.
func (r *Replica) nextHolders(holders []chain.MemberID, patience time.Duration) (from []chain.MemberID, wait time.Duration) {
	f, voters := &r.height.fetch, r.height.lineup.Voters
	holders = slices.DeleteFunc(holders, func(id chain.MemberID) bool { return id == r.peers.self })
	if len(holders) == 0 {
		return nil, 0
	}
	slices.SortFunc(holders, func(a, b chain.MemberID) int { return cmp.Compare(r.lot(a), r.lot(b)) })
	if informant := r.height.round.inquiry.informant; informant != chain.Nobody {
		holders = slices.Insert(slices.DeleteFunc(holders, func(id chain.MemberID) bool { return id == informant }), 0, informant)
	}
	var weight chain.Power
	for _, id := range holders[:min(f.asked, len(holders))] {
		weight += voters.Weight(id)
	}
	enough := func() bool { return weight > voters.Tolerated() || f.asked >= len(holders) }
	for most := f.asked + 1; len(from) == 0 || len(from) < most && !enough(); f.asked++ {
		id := holders[f.asked%len(holders)]
		from, weight = append(from, id), weight+voters.Weight(id)
	}
	if enough() {
		return from, min(r.cfg.RoundTimeout/8*time.Duration(f.tries+1), r.cfg.RoundTimeout/2)
	}
	return from, patience
}

// missing notes which parts are not here, and returns their places in the block.
func (r *Replica) missing(s *sketch) []message.Span {
	var spans []message.Span
	s.asked = nil
	at := 0
	for i := range s.parts {
		next := at + s.parts[i].Len()
		if _, ok := r.pool.Expand(&s.parts[i]); !ok {
			s.asked, spans = append(s.asked, i), append(spans, message.Span{From: at, To: next})
		}
		at = next
	}
	return spans
}

func (r *Replica) onFilling(from chain.MemberID, m *message.Filling) {
	if r.height == nil {
		return
	}
	s := r.height.sketches[m.Block]
	if s == nil || s.parts == nil || from != s.source {
		return
	}
	at := 0
	for _, i := range s.asked {
		next := at + s.parts[i].Len()
		if next > m.Txs.Len() {
			break
		}
		s.parts[i], at = message.Part{Txs: m.Txs.Slice(at, next)}, next
	}
	s.asked = nil
}

func (r *Replica) onFetched(b *chain.Block) {
	if r.height == nil {
		return
	}
	if hash, _ := r.wanted(); hash == b.Hash() {
		r.height.blocks[hash] = b
	}
}

func (r *Replica) onFetch(from chain.MemberID, m *message.Fetch) {
	var block *chain.Block
	if r.height != nil {
		block = r.height.blocks[m.Block]
	}
	for _, b := range r.recent {
		if b.Header.Height == m.Height && b.Hash() == m.Block {
			block = b.Block
		}
	}
	switch {
	case block == nil:
		r.serve(from, m.Height)
	case len(m.Spans) == 0:
		if r.affords(from, block.Size) {
			r.send(&message.Fetched{Block: block}, from)
		}
	case m.Spans[len(m.Spans)-1].To <= block.Txs.Len():
		reply := &message.Filling{Height: m.Height, Block: m.Block}
		fill := func() int64 {
			for _, span := range m.Spans {
				reply.Txs.Append(block.Txs.Slice(span.From, span.To))
			}
			return reply.Txs.Size()
		}
		if r.affords(from, fill) {
			r.send(reply, from)
		}
	}
}
