package wire

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// The shortest span names only its end; the shortest part holds one empty transaction.
const (
	leastSpanBytes = 2
	leastPartBytes = 3
)

func putSpan(w *writer, s *message.Span) {
	putInt(w, 1, s.From)
	putInt(w, 2, s.To)
}

func getSpan(r *reader, s *message.Span) {
	getInt(r, 1, &s.From)
	getInt(r, 2, &s.To)
}

func putPart(w *writer, p *message.Part) {
	w.hash(1, &p.Batch)
	putOne(w, 2, &p.Span, putSpan)
	w.txs(3, &p.Txs)
}

func putSketch(w *writer, s *message.Sketch) {
	putOne(w, 1, &s.Head, putHead)
	putAll(w, 2, s.Parts, putPart)
}

func getSketch(r *reader, s *message.Sketch) {
	getOne(r, 1, &s.Head, getHead)
	// All parts share one block's room, or each could cost as much as a block.
	left := room(&s.Header)
	s.Parts = getAll(r, 2, bounds{"parts", left, leastPartBytes}, func(r *reader, p *message.Part) {
		r.hash(1, &p.Batch)
		getOne(r, 2, &p.Span, getSpan)
		p.Txs = r.txs(3, left)
		left -= p.Txs.Len()
	})
}

func putProposal(w *writer, m *message.Proposal) {
	putInt(w, 1, m.Step)
	putOne(w, 2, &m.Sketch, putSketch)
	putOne(w, 3, &m.Prepare, putVote)
	putOne(w, 4, m.Timeouts, putTimeouts)
}

func getProposal(r *reader, m *message.Proposal) {
	getInt(r, 1, &m.Step)
	getOne(r, 2, &m.Sketch, getSketch)
	getOne(r, 3, &m.Prepare, getVote)
	m.Timeouts = getOptional(r, 4, getTimeouts)
}

func putDraft(w *writer, m *message.Draft) {
	putOne(w, 1, &m.Sketch, putSketch)
	putOne(w, 2, m.Timeouts, putTimeouts)
	putOne(w, 3, m.Parent, putOutline)
}

func getDraft(r *reader, m *message.Draft) {
	getOne(r, 1, &m.Sketch, getSketch)
	m.Timeouts = getOptional(r, 2, getTimeouts)
	m.Parent = getOptional(r, 3, getOutline)
}

func putOutline(w *writer, o *message.Outline) {
	putInt(w, 1, o.Kind)
	putInt(w, 2, o.Round)
	w.bytes(3, o.Signers)
}

func getOutline(r *reader, o *message.Outline) {
	getInt(r, 1, &o.Kind)
	getInt(r, 2, &o.Round)
	o.Signers = r.bytes(3)
}

func putPing(w *writer, m *message.Ping) {
	putInt(w, 1, m.SentAt)
	w.bool(2, m.Answer)
}

func getPing(r *reader, m *message.Ping) {
	getInt(r, 1, &m.SentAt)
	m.Answer = r.bool(2)
}

func putSilence(w *writer, m *message.Silence) {
	putInt(w, 1, m.Height)
	putInt(w, 2, m.Round)
}

func getSilence(r *reader, m *message.Silence) {
	getInt(r, 1, &m.Height)
	getInt(r, 2, &m.Round)
}

func putVotes(w *writer, m *message.Votes) {
	putInt(w, 1, m.Step)
	putAll(w, 2, m.Votes, putVote)
}

func getVotes(r *reader, m *message.Votes) {
	getInt(r, 1, &m.Step)
	m.Votes = getAll(r, 2, bounds{"votes", 2 * chain.MaxMembers, signedBytes}, getVote)
}

func putCertified(w *writer, m *message.Certified) {
	putInt(w, 1, m.Step)
	putOne(w, 2, m.Certificate, putCertificate)
}

func getCertified(r *reader, m *message.Certified) {
	getInt(r, 1, &m.Step)
	m.Certificate = getOptional(r, 2, getCertificate)
}

func putTimeout(w *writer, m *message.Timeout) {
	putOne(w, 1, &m.Vote, putVote)
	putOne(w, 2, m.Lock, putCertificate)
	putOne(w, 3, &m.Entry, putEntry)
}

func getTimeout(r *reader, m *message.Timeout) {
	getOne(r, 1, &m.Vote, getVote)
	m.Lock = getOptional(r, 2, getCertificate)
	getOne(r, 3, &m.Entry, getEntry)
}

func putAdvance(w *writer, m *message.Advance) {
	putInt(w, 1, m.Height)
	putOne(w, 2, &m.Entry, putEntry)
}

func getAdvance(r *reader, m *message.Advance) {
	getInt(r, 1, &m.Height)
	getOne(r, 2, &m.Entry, getEntry)
}

func putStream(w *writer, s *message.Stream) {
	putInt(w, 1, s.Run)
	putInt(w, 2, s.Floor)
	putInt(w, 3, s.Seq)
}

func getStream(r *reader, s *message.Stream) {
	getInt(r, 1, &s.Run)
	getInt(r, 2, &s.Floor)
	getInt(r, 3, &s.Seq)
}

func putBatch(w *writer, m *message.Batch) {
	putOne(w, 1, &m.Stream, putStream)
	putInt(w, 2, m.Height)
	w.txs(3, &m.Txs)
}

func getBatch(r *reader, m *message.Batch) {
	getOne(r, 1, &m.Stream, getStream)
	getInt(r, 2, &m.Height)
	m.Txs = r.txs(3, chain.MaxBlockTxs)
}

func putWant(w *writer, m *message.Want) {
	putInt(w, 1, m.Run)
	putInt(w, 2, m.From)
}

func getWant(r *reader, m *message.Want) {
	getInt(r, 1, &m.Run)
	getInt(r, 2, &m.From)
}

func putDecided(w *writer, m *message.Decided) {
	putOne(w, 1, &m.Sketch, putSketch)
	putOne(w, 2, m.Certificate, putCertificate)
}

func getDecided(r *reader, m *message.Decided) {
	getOne(r, 1, &m.Sketch, getSketch)
	m.Certificate = getOptional(r, 2, getCertificate)
}

func putFetch(w *writer, m *message.Fetch) {
	putInt(w, 1, m.Height)
	w.hash(2, &m.Block)
	putAll(w, 3, m.Spans, putSpan)
}

func getFetch(r *reader, m *message.Fetch) {
	getInt(r, 1, &m.Height)
	r.hash(2, &m.Block)
	m.Spans = getAll(r, 3, bounds{"spans", chain.MaxBlockTxs, leastSpanBytes}, getSpan)
}

func putFilling(w *writer, m *message.Filling) {
	putInt(w, 1, m.Height)
	w.hash(2, &m.Block)
	w.txs(3, &m.Txs)
}

func getFilling(r *reader, m *message.Filling) {
	getInt(r, 1, &m.Height)
	r.hash(2, &m.Block)
	m.Txs = r.txs(3, chain.MaxBlockTxs)
}

func putStatus(w *writer, m *message.Status) {
	putInt(w, 1, m.Height)
	w.bool(2, m.Waiting)
}

func getStatus(r *reader, m *message.Status) {
	getInt(r, 1, &m.Height)
	m.Waiting = r.bool(2)
}

func putSync(w *writer, m *message.Sync) { putInt(w, 1, m.From) }

func getSync(r *reader, m *message.Sync) { getInt(r, 1, &m.From) }

func putFinals(w *writer, m *message.Finals) { putAll(w, 1, m.Blocks, putFinal) }

// getFinals stops after a full block's worth of transactions. Each costs 56
// bytes of memory however short it is, so MaxFinals blocks could take gigabytes.
// To refuse the message instead would keep a node from ever passing such blocks.
func getFinals(r *reader, m *message.Finals) {
	txs := 0
	for range r.count(1, bounds{"final blocks", message.MaxFinals, signedBytes}) {
		if txs >= chain.MaxBlockTxs || r.err != nil {
			r.view(1)
			continue
		}
		var f chain.Final
		getOne(r, 1, &f, getFinal)
		if f.Block != nil {
			txs += f.Block.Txs.Len()
		}
		m.Blocks = append(m.Blocks, f)
	}
}
