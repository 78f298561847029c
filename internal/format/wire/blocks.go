package wire

import "github.com/renown-bft/renown/internal/consensus/chain"

func putHeader(w *writer, h *chain.Header) {
	putInt(w, 1, h.Height)
	putInt(w, 2, h.Time)
	putInt(w, 3, h.Round)
	putInt(w, 4, h.Leader)
	w.hash(5, &h.Parent)
	w.hash(6, &h.TxRoot)
	putInt(w, 7, h.TxCount)
	w.hash(8, &h.RecordsRoot)
	w.hash(9, &h.StateHash)
	w.bytes(10, h.AppHash)
	w.hash(11, &h.ResultsHash)
	putInt(w, 12, h.FollowUp)
}

func getHeader(r *reader, h *chain.Header) {
	getInt(r, 1, &h.Height)
	getInt(r, 2, &h.Time)
	getInt(r, 3, &h.Round)
	getInt(r, 4, &h.Leader)
	r.hash(5, &h.Parent)
	r.hash(6, &h.TxRoot)
	getInt(r, 7, &h.TxCount)
	r.hash(8, &h.RecordsRoot)
	r.hash(9, &h.StateHash)
	h.AppHash = r.bytes(10)
	r.hash(11, &h.ResultsHash)
	getInt(r, 12, &h.FollowUp)
}

func putParams(w *writer, p *chain.Params) {
	putInt(w, 1, p.MaxBytes)
	putInt(w, 2, p.MaxGas)
	putInt(w, 3, p.EvidenceBlocks)
	putInt(w, 4, p.EvidenceAge)
	putInt(w, 5, p.EvidenceBytes)
	putInt(w, 6, int64(p.AppVersion))
	putInt(w, 7, p.ExtensionsFrom)
	w.bytes(8, []byte(p.Authority))
}

func getParams(r *reader, p *chain.Params) {
	getInt(r, 1, &p.MaxBytes)
	getInt(r, 2, &p.MaxGas)
	getInt(r, 3, &p.EvidenceBlocks)
	getInt(r, 4, &p.EvidenceAge)
	getInt(r, 5, &p.EvidenceBytes)
	var version int64
	getInt(r, 6, &version)
	p.AppVersion = uint64(version)
	getInt(r, 7, &p.ExtensionsFrom)
	p.Authority = string(r.bytes(8))
}

func putValidator(w *writer, v *chain.ValidatorUpdate) {
	w.bytes(1, v.Key[:])
	putInt(w, 2, v.Power)
}

func getValidator(r *reader, v *chain.ValidatorUpdate) {
	r.fixed(1, "a key", v.Key[:])
	getInt(r, 2, &v.Power)
}

func putUpdates(w *writer, u *chain.Updates) {
	putAll(w, 1, u.Validators, putValidator)
	putOne(w, 2, u.Params, putParams)
}

func getUpdates(r *reader, u *chain.Updates) {
	u.Validators = getAll(r, 1, bounds{"validator updates", 2 * chain.MaxMembers, hashBytes}, getValidator)
	u.Params = getOptional(r, 2, getParams)
}

func putExecution(w *writer, e *chain.Execution) {
	w.bytes(1, e.AppHash)
	w.hash(2, &e.ResultsHash)
	putOne(w, 3, &e.Updates, putUpdates)
}

func getExecution(r *reader, e *chain.Execution) {
	e.AppHash = r.bytes(1)
	r.hash(2, &e.ResultsHash)
	getOne(r, 3, &e.Updates, getUpdates)
}

func putEvidence(w *writer, e *chain.Evidence) {
	putOne(w, 1, &e.Vote, putVote)
	putOne(w, 2, e.Other, putVote)
	putOne(w, 3, e.Header, putHeader)
}

func getEvidence(r *reader, e *chain.Evidence) {
	getOne(r, 1, &e.Vote, getVote)
	e.Other = getOptional(r, 2, getVote)
	e.Header = getOptional(r, 3, getHeader)
}

func putAttestation(w *writer, a *chain.Attestation) {
	putInt(w, 1, a.Signer)
	w.bytes(2, a.Body)
	w.bytes(3, a.Sig[:])
}

func getAttestation(r *reader, a *chain.Attestation) {
	getInt(r, 1, &a.Signer)
	a.Body = r.bytes(2)
	r.sig(3, &a.Sig)
}

func putNote(w *writer, n *chain.Note) {
	w.bytes(1, n.Body)
	putAll(w, 2, n.Attestations, putAttestation)
}

func getNote(r *reader, n *chain.Note) {
	n.Body = r.bytes(1)
	n.Attestations = getAll(r, 2, bounds{"attestations", chain.MaxNoteBytes / signedBytes, signedBytes}, getAttestation)
}

func putStatement(w *writer, s *chain.Statement) {
	putInt(w, 1, s.Signer)
	putInt(w, 2, s.Seq)
	putInt(w, 3, s.Height)
	putOne(w, 4, &s.Note, putNote)
	w.bytes(5, s.Sig[:])
}

func getStatement(r *reader, s *chain.Statement) {
	getInt(r, 1, &s.Signer)
	getInt(r, 2, &s.Seq)
	getInt(r, 3, &s.Height)
	getOne(r, 4, &s.Note, getNote)
	r.sig(5, &s.Sig)
}

func putConsent(w *writer, c *chain.Consent) {
	putInt(w, 1, c.Signer)
	w.bytes(2, c.Sig[:])
}

func getConsent(r *reader, c *chain.Consent) {
	getInt(r, 1, &c.Signer)
	r.sig(2, &c.Sig)
}

func putAdoption(w *writer, a *chain.Adoption) {
	putInt(w, 1, a.Rules)
	putAll(w, 2, a.Consents, putConsent)
}

func getAdoption(r *reader, a *chain.Adoption) {
	getInt(r, 1, &a.Rules)
	a.Consents = getAll(r, 2, bounds{"consents", chain.MaxMembers, signedBytes}, getConsent)
}

func putRecords(w *writer, rec *chain.Records) {
	putOne(w, 1, rec.Parent, putCertificate)
	putOne(w, 2, &rec.Updates, putUpdates)
	putAll(w, 3, rec.Late, putVote)
	putAll(w, 4, rec.Evidence, putEvidence)
	putAll(w, 5, rec.Statements, putStatement)
	putOne(w, 6, rec.Adoption, putAdoption)
}

func getRecords(r *reader, rec *chain.Records) {
	rec.Parent = getOptional(r, 1, getCertificate)
	getOne(r, 2, &rec.Updates, getUpdates)
	rec.Late = getAll(r, 3, bounds{"late votes", chain.MaxMembers, signedBytes}, getVote)
	rec.Evidence = getAll(r, 4, bounds{"pieces of evidence", chain.MaxMembers, signedBytes}, getEvidence)
	rec.Statements = getAll(r, 5, bounds{"statements", chain.MaxStatements, signedBytes}, getStatement)
	rec.Adoption = getOptional(r, 6, getAdoption)
}

func putHead(w *writer, h *chain.Head) {
	putOne(w, 1, &h.Header, putHeader)
	putOne(w, 2, &h.Records, putRecords)
}

func getHead(r *reader, h *chain.Head) {
	getOne(r, 1, &h.Header, getHeader)
	getOne(r, 2, &h.Records, getRecords)
}

// room is how many transactions a header leaves room for.
func room(h *chain.Header) int { return max(0, min(h.TxCount, chain.MaxBlockTxs)) }

func putBlock(w *writer, b *chain.Block) {
	putOne(w, 1, &b.Head, putHead)
	w.txs(2, &b.Txs)
}

func getBlock(r *reader, b *chain.Block) {
	getOne(r, 1, &b.Head, getHead)
	b.Txs = r.txs(2, room(&b.Header))
}

func putFinal(w *writer, f *chain.Final) {
	putOne(w, 1, f.Block, putBlock)
	putOne(w, 2, f.Certificate, putCertificate)
}

func getFinal(r *reader, f *chain.Final) {
	f.Block = getOptional(r, 1, getBlock)
	f.Certificate = getOptional(r, 2, getCertificate)
}
