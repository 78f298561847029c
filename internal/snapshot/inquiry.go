package snapshot

import (
	"bytes"
	"errors"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/wire"
)

// Inquiry finds out from peers what the application must answer to a block, for
// a node that cannot trust its own. The next block proves it. An idle chain has
// none, so the word of members with more power than may be Byzantine counts too.
//
// That word is asked for as no headers at all. A build that does not know of it
// answers with nothing, where a new kind of frame would end its link.
type Inquiry struct {
	after      *standing.State
	signatures Signatures
	firstID    int64
	said       map[chain.MemberID][]byte
}

// NewInquiry asks about the block that a state follows. FirstID is as in Config.
func NewInquiry(after *standing.State, signatures Signatures, firstID int64) *Inquiry {
	return &Inquiry{after, signatures, firstID, map[chain.MemberID][]byte{}}
}

// Hopeless reports whether the other members are too few to vouch for anything.
func (q *Inquiry) Hopeless(self chain.PubKey) bool {
	members := q.after.Members.Voters()
	return members.Total()-members.Weight(q.after.Members.Find(self)) <= members.Tolerated()
}

// Ask puts the question to a peer. It may be repeated.
func (q *Inquiry) Ask(links Links, peer chain.PubKey) {
	links.Send(peer, Frame{Kind: AskHeads, ID: q.firstID, Height: q.after.Height, Count: 1}.Encode())
	links.Send(peer, Frame{Kind: AskHeaders, ID: q.firstID + 1, Height: q.after.Height - 1}.Encode())
}

// Frame takes a frame that the package Owns, and gives the answer once it is
// certain. An error is the sender's fault.
func (q *Inquiry) Frame(from chain.PubKey, encoded []byte) (*chain.Execution, error) {
	f, err := DecodeFrame(encoded)
	switch {
	case err != nil || f.Kind != Answered:
		return nil, err
	case f.ID == q.firstID:
		return q.proof(f.Body)
	case f.ID == q.firstID+1 && len(f.Body) > 0:
		return q.word(q.after.Members.Find(from), f.Body)
	}
	return nil, nil
}

func (q *Inquiry) proof(body []byte) (*chain.Execution, error) {
	r := canon.NewReader(body)
	r.Count()
	head, badHead := wire.DecodeHead(r.Bytes())
	certificate, badCertificate := wire.DecodeCertificate(r.Bytes())
	if err := errors.Join(badHead, badCertificate, r.Finish()); err != nil {
		return nil, err
	}
	if err := decides(q.signatures, q.after, head, certificate); err != nil {
		return nil, err
	}
	return &chain.Execution{AppHash: head.Header.AppHash, ResultsHash: head.Header.ResultsHash, Updates: head.Records.Updates}, nil
}

func (q *Inquiry) word(from chain.MemberID, body []byte) (*chain.Execution, error) {
	answer, err := wire.DecodeExecution(body)
	members := q.after.Members.Voters()
	if err != nil || !members.Has(from) {
		return nil, err
	}
	q.said[from] = wire.EncodeExecution(answer)
	var weight chain.Power
	for id, said := range q.said {
		if bytes.Equal(said, q.said[from]) {
			weight += members.Weight(id)
		}
	}
	if weight <= members.Tolerated() {
		return nil, nil
	}
	return answer, nil
}

// answerer is an Archive that can give its word in an Inquiry.
type answerer interface {
	Execution(chain.Height) (*chain.Execution, error)
}

func (s *Server) word(h chain.Height) ([]byte, error) {
	store, ok := s.store.(answerer)
	if !ok {
		return nil, nil
	}
	answer, err := store.Execution(h)
	if err != nil {
		return nil, err
	}
	return wire.EncodeExecution(answer), nil
}
