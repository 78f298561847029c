package wire

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/renown-bft/renown/internal/consensus/message"
)

func putMessage(w *writer, m message.Message) {
	switch m := m.(type) {
	case *message.Proposal:
		putOne(w, 1, m, putProposal)
	case *message.Votes:
		putOne(w, 2, m, putVotes)
	case *message.Certified:
		putOne(w, 3, m, putCertified)
	case *message.Timeout:
		putOne(w, 4, m, putTimeout)
	case *message.Advance:
		putOne(w, 5, m, putAdvance)
	case *message.Gossip:
		putOne(w, 6, &m.Records, putRecords)
	case *message.Note:
		putOne(w, 7, &m.Note, putNote)
	case *message.Batch:
		putOne(w, 8, m, putBatch)
	case *message.Offer:
		putOne(w, 9, &m.Stream, putStream)
	case *message.Want:
		putOne(w, 10, m, putWant)
	case *message.Decided:
		putOne(w, 11, m, putDecided)
	case *message.Fetch:
		putOne(w, 12, m, putFetch)
	case *message.Filling:
		putOne(w, 13, m, putFilling)
	case *message.Fetched:
		putOne(w, 14, m.Block, putBlock)
	case *message.Status:
		putOne(w, 15, m, putStatus)
	case *message.Sync:
		putOne(w, 16, m, putSync)
	case *message.Finals:
		putOne(w, 17, m, putFinals)
	case *message.Draft:
		putOne(w, 18, m, putDraft)
	case *message.Ping:
		putOne(w, 19, m, putPing)
	case *message.Silence:
		putOne(w, 20, m, putSilence)
	default:
		panic(fmt.Sprintf("wire: %T has no place in message.proto", m))
	}
}

// getMessage returns a usable message only if it records no error.
func getMessage(r *reader) message.Message {
	f, t, n := protowire.ConsumeTag(r.rest)
	if n < 0 || t != protowire.BytesType {
		r.fail("it does not start as a message does")
		return nil
	}
	switch f {
	case 1:
		return getOptional(r, f, getProposal)
	case 2:
		return getOptional(r, f, getVotes)
	case 3:
		return getOptional(r, f, getCertified)
	case 4:
		return getOptional(r, f, getTimeout)
	case 5:
		return getOptional(r, f, getAdvance)
	case 6:
		m := new(message.Gossip)
		getOne(r, f, &m.Records, getRecords)
		return m
	case 7:
		m := new(message.Note)
		getOne(r, f, &m.Note, getNote)
		return m
	case 8:
		return getOptional(r, f, getBatch)
	case 9:
		m := new(message.Offer)
		getOne(r, f, &m.Stream, getStream)
		return m
	case 10:
		return getOptional(r, f, getWant)
	case 11:
		return getOptional(r, f, getDecided)
	case 12:
		return getOptional(r, f, getFetch)
	case 13:
		return getOptional(r, f, getFilling)
	case 14:
		return &message.Fetched{Block: getOptional(r, f, getBlock)}
	case 15:
		return getOptional(r, f, getStatus)
	case 16:
		return getOptional(r, f, getSync)
	case 17:
		return getOptional(r, f, getFinals)
	case 18:
		return getOptional(r, f, getDraft)
	case 19:
		return getOptional(r, f, getPing)
	case 20:
		return getOptional(r, f, getSilence)
	}
	r.fail("its kind, %d, is unknown to version %d of the format", f, Version)
	return nil
}
