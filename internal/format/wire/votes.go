package wire

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

func putExtension(w *writer, e *chain.Extension) {
	w.bytes(1, e.Data)
	w.bytes(2, e.Sig[:])
}

func getExtension(r *reader, e *chain.Extension) {
	e.Data = r.bytes(1)
	r.sig(2, &e.Sig)
}

func putVote(w *writer, v *chain.Vote) {
	putInt(w, 1, v.Kind)
	putInt(w, 2, v.Height)
	putInt(w, 3, v.Round)
	w.hash(4, &v.Block)
	putInt(w, 5, v.LockRound)
	w.hash(6, &v.First)
	w.bool(7, v.Slow)
	putInt(w, 8, v.Signer)
	w.bytes(9, v.Sig[:])
	putOne(w, 10, v.Extension, putExtension)
}

func getVote(r *reader, v *chain.Vote) {
	getInt(r, 1, &v.Kind)
	getInt(r, 2, &v.Height)
	getInt(r, 3, &v.Round)
	r.hash(4, &v.Block)
	getInt(r, 5, &v.LockRound)
	r.hash(6, &v.First)
	v.Slow = r.bool(7)
	getInt(r, 8, &v.Signer)
	r.sig(9, &v.Sig)
	v.Extension = getOptional(r, 10, getExtension)
}

func putEndorsement(w *writer, e *chain.Endorsement) {
	putInt(w, 1, e.Signer)
	w.bool(2, e.Slow)
	w.bytes(3, e.Sig[:])
	putOne(w, 4, e.Extension, putExtension)
}

func getEndorsement(r *reader, e *chain.Endorsement) {
	getInt(r, 1, &e.Signer)
	e.Slow = r.bool(2)
	r.sig(3, &e.Sig)
	e.Extension = getOptional(r, 4, getExtension)
}

func putCertificate(w *writer, c *chain.Certificate) {
	putInt(w, 1, c.Kind)
	putInt(w, 2, c.Height)
	putInt(w, 3, c.Round)
	w.hash(4, &c.Block)
	putAll(w, 5, c.Endorsements, putEndorsement)
}

func getCertificate(r *reader, c *chain.Certificate) {
	getInt(r, 1, &c.Kind)
	getInt(r, 2, &c.Height)
	getInt(r, 3, &c.Round)
	r.hash(4, &c.Block)
	c.Endorsements = getAll(r, 5, bounds{"endorsements", chain.MaxMembers, signedBytes}, getEndorsement)
}

func putTimeouts(w *writer, t *chain.Timeouts) {
	putAll(w, 1, t.Votes, putVote)
	putOne(w, 2, t.Lock, putCertificate)
}

func getTimeouts(r *reader, t *chain.Timeouts) {
	t.Votes = getAll(r, 1, bounds{"timeouts", chain.MaxMembers, signedBytes}, getVote)
	if len(t.Votes) == 0 {
		r.fail("a set of timeouts is empty")
	}
	t.Lock = getOptional(r, 2, getCertificate)
}

func putEntry(w *writer, e *chain.Entry) {
	putOne(w, 1, e.Timeouts, putTimeouts)
	putOne(w, 2, e.Prepared, putCertificate)
}

func getEntry(r *reader, e *chain.Entry) {
	e.Timeouts = getOptional(r, 1, getTimeouts)
	e.Prepared = getOptional(r, 2, getCertificate)
}

func putPromise(w *writer, p *core.Promise) {
	putInt(w, 1, p.Height)
	putInt(w, 2, p.Round)
	putOne(w, 3, &p.Entry, putEntry)
	w.hash(4, &p.Prepared)
	w.hash(5, &p.First)
	putOne(w, 6, p.Lock, putCertificate)
	w.bool(7, p.Extended)
	w.bytes(8, p.Extension)
	w.bool(9, p.Slow)
	w.bool(10, p.TimedOut)
}

func getPromise(r *reader, p *core.Promise) {
	getInt(r, 1, &p.Height)
	getInt(r, 2, &p.Round)
	getOne(r, 3, &p.Entry, getEntry)
	r.hash(4, &p.Prepared)
	r.hash(5, &p.First)
	p.Lock = getOptional(r, 6, getCertificate)
	p.Extended = r.bool(7)
	p.Extension = r.bytes(8)
	p.Slow = r.bool(9)
	p.TimedOut = r.bool(10)
}
