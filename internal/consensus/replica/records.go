package replica

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// records are those that wait for a block: for each member its newest late
// vote, one piece of evidence against it, and a few statements.
type records struct {
	late       map[chain.MemberID]chain.Vote
	evidence   map[chain.MemberID]*waiting[chain.Evidence]
	statements map[chain.MemberID][]*waiting[chain.Statement] // by ascending Seq
	// work counts those that call for a block.
	work int

	own  lateness
	said chain.Sequence
}

type waiting[T any] struct {
	record T
	work   bool
	own    bool
	sentAt time.Duration
}

// What one member may have waiting.
const (
	maxStatements     = 64
	maxStatementBytes = 2 * chain.MaxNoteBytes
)

func newRecords() records {
	return records{
		late: map[chain.MemberID]chain.Vote{}, evidence: map[chain.MemberID]*waiting[chain.Evidence]{},
		statements: map[chain.MemberID][]*waiting[chain.Statement]{},
	}
}

func (r *Replica) onGossip(g *chain.Records) {
	for _, v := range g.Late {
		if r.state.Members.Has(v.Signer) && v.Height > r.records.late[v.Signer].Height {
			r.records.late[v.Signer] = v
		}
	}
	for _, e := range g.Evidence {
		r.holdEvidence(e, false)
	}
	for _, s := range g.Statements {
		// One that is refused may be stale or early; its signer sends it again.
		if work, err := r.state.CheckStatement(&s, nil); err == nil {
			r.holdStatement(s, work, false)
		}
	}
}

// accuse passes on evidence that this node has found.
func (r *Replica) accuse(found ...chain.Evidence) {
	for _, e := range found {
		if r.holdEvidence(e, true) {
			r.notice(FoundEvidence, e.Vote.Signer, nil)
			r.gossip(chain.Records{Evidence: []chain.Evidence{e}})
		}
	}
}

func (r *Replica) gossip(g chain.Records) {
	r.send(&message.Gossip{Records: g}, r.state.LineupWith(chain.Updates{}).Voters.IDs()...)
}

// fits reports whether a record of the size can be in any block beside what
// every block must hold. One that cannot would call for blocks without end.
func (r *Replica) fits(size int) bool {
	return int64(size)+chain.RequiredBytes(len(r.peers.members)) <= r.state.Params.BlockBytes()
}

func (r *Replica) evidenceFits() bool {
	return r.fits(chain.EvidenceBytes) && r.state.MostEvidence(r.state.ParamsWith(r.execution.Updates)) > 0
}

func (r *Replica) holdEvidence(e chain.Evidence, own bool) bool {
	if r.records.evidence[e.Vote.Signer] != nil || r.state.CheckEvidence(&e) != nil || !r.evidenceFits() {
		return false
	}
	w := &waiting[chain.Evidence]{record: e, work: r.firstOffence(&e), own: own, sentAt: r.now.Elapsed}
	if r.records.evidence[e.Vote.Signer] = w; w.work {
		r.records.work++
	}
	return true
}

// firstOffence reports whether evidence calls for a block. More against the same member
// only rides along, or it could keep the chain busy by convicting itself at every height.
func (r *Replica) firstOffence(e *chain.Evidence) bool {
	return r.state.Attendance(e.Vote.Signer).Offence == 0
}

func (r *Replica) holdStatement(s chain.Statement, work, own bool) bool {
	held := r.records.statements[s.Signer]
	at, twice := slices.BinarySearchFunc(held, s.Seq, func(w *waiting[chain.Statement], seq chain.Sequence) int {
		return cmp.Compare(w.record.Seq, seq)
	})
	size := s.Size()
	for _, w := range held {
		size += w.record.Size()
	}
	if twice || len(held) == maxStatements || size > maxStatementBytes || !r.fits(s.Size()) {
		return false
	}
	r.records.statements[s.Signer] = slices.Insert(held, at, &waiting[chain.Statement]{record: s, work: work, own: own, sentAt: r.now.Elapsed})
	if work {
		r.records.work++
	}
	return true
}

// pruneRecords drops what the last block recorded or made stale.
func (r *Replica) pruneRecords() {
	s, rec := r.state, &r.records
	maps.DeleteFunc(rec.late, func(id chain.MemberID, v chain.Vote) bool { return v.Height <= s.Attendance(id).Answered })
	maps.DeleteFunc(rec.evidence, func(_ chain.MemberID, w *waiting[chain.Evidence]) bool {
		return s.CheckEvidence(&w.record) != nil || !r.evidenceFits()
	})
	rec.work = 0
	for _, w := range rec.evidence {
		if w.work = r.firstOffence(&w.record); w.work {
			rec.work++
		}
	}
	for id, held := range rec.statements {
		held = slices.DeleteFunc(held, func(w *waiting[chain.Statement]) bool {
			var err error
			if w.work, err = s.CheckStatement(&w.record, nil); err != nil || !r.fits(w.record.Size()) {
				return true
			}
			if w.work {
				rec.work++
			}
			return false
		})
		if rec.statements[id] = held; len(held) == 0 {
			delete(rec.statements, id)
		}
	}
	r.repeatRecords()
}

// repeatRecords sends again what waits too long: this node's own soon, and
// another's work much later, in case its author has gone.
func (r *Replica) repeatRecords() {
	overdue := func(own, work bool, sentAt *time.Duration) bool {
		waited := r.now.Elapsed - *sentAt
		if own && waited >= r.cfg.RoundTimeout/2 || work && waited >= 2*r.cfg.RoundTimeout {
			*sentAt = r.now.Elapsed
			return true
		}
		return false
	}
	var g chain.Records
	for _, id := range sortedKeys(r.records.evidence) {
		if w := r.records.evidence[id]; overdue(w.own, w.work, &w.sentAt) {
			g.Evidence = append(g.Evidence, w.record)
		}
	}
	size := 0
	for _, id := range sortedKeys(r.records.statements) {
		for _, w := range r.records.statements[id] {
			if size < maxStatementBytes && len(g.Statements) < chain.MaxStatements && overdue(w.own, w.work, &w.sentAt) {
				g.Statements, size = append(g.Statements, w.record), size+w.record.Size()
			}
		}
	}
	if len(g.Evidence)+len(g.Statements) > 0 {
		g.Evidence = g.Evidence[:min(len(g.Evidence), chain.MaxMembers)]
		r.gossip(g)
	}
}

// addRecords fills a new block with what waits and fits, and reports whether
// any of it is work.
func (r *Replica) addRecords(into *chain.Records, blockBytes int64) (work bool) {
	work = r.addAdoption(into)
	s, room := r.state, blockBytes-into.Overhead()
	take := func(size int) bool {
		if int64(size) > room {
			return false
		}
		room -= int64(size)
		return true
	}
	for _, id := range sortedKeys(r.records.evidence) {
		if w := r.records.evidence[id]; len(into.Evidence) < s.MostEvidence(s.ParamsWith(into.Updates)) && take(chain.EvidenceBytes) {
			into.Evidence, work = append(into.Evidence, w.record), work || w.work
		}
	}
	// Statements that only ride along leave room for the late votes, and half of the rest
	// to waiting transactions.
	reserved := chain.LateVoteBytes * int64(len(r.records.late))
	if r.pool.Len() > 0 {
		reserved = (room + reserved) / 2
	}
	// A different member goes first at each height, so that none is crowded out.
	signers, stated := sortedKeys(r.records.statements), 0
	for i := range signers {
		for _, w := range r.records.statements[signers[(i+int(s.Height%chain.Height(len(signers))))%len(signers)]] {
			size := w.record.Size()
			crowds := !w.work && room-int64(size) < reserved
			if _, err := s.CheckStatement(&w.record, into.Statements); err != nil || crowds ||
				len(into.Statements) == chain.MaxStatements || stated+size > chain.MaxStatementBytes || !take(size) {
				break // a later one would make this one stale
			}
			into.Statements, stated, work = append(into.Statements, w.record), stated+size, work || w.work
		}
	}
	for _, id := range sortedKeys(r.records.late) {
		v := r.records.late[id]
		if s.CheckLate(&v) != nil || into.Parent == nil {
			continue
		}
		if _, signed := into.Parent.Find(id); !signed && take(chain.LateVoteBytes) {
			into.Late = append(into.Late, v)
		}
	}
	return work
}

func sortedKeys[V any](m map[chain.MemberID]V) []chain.MemberID {
	if len(m) == 0 {
		return nil
	}
	return slices.Sorted(maps.Keys(m))
}
