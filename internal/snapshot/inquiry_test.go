package snapshot

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/test/chaintest"
)

// replies has a server answer each request at once.
type replies struct {
	Links
	t      *testing.T
	server *Server
	frames [][]byte
}

func (r *replies) Send(_ chain.PubKey, frame []byte) bool {
	request, err := DecodeFrame(frame)
	require.NoError(r.t, err)
	r.frames = append(r.frames, r.server.Reply(r.t.Context(), request).Encode())
	return true
}

func TestAnInquiryBelievesTheNextBlockOrEnoughMembers(t *testing.T) {
	b := grow(t, chaintest.Genesis(4))
	s := openStore(t, b)
	b.Fill(s)
	ask := func(h chain.Height, archive Archive) (q *Inquiry, proof, word []byte) {
		q, r := NewInquiry(b.At(h).After, new(sigs.Checker), 7), &replies{t: t, server: NewServer(archive, nil, nil)}
		q.Ask(r, chain.PubKey{})
		return q, r.frames[0], r.frames[1]
	}
	tell := func(q *Inquiry, from chain.MemberID, frame []byte) *chain.Execution {
		answer, err := q.Frame(chaintest.Key(from).Key(), frame)
		require.NoError(t, err)
		return answer
	}
	const stranger = 9

	// An archive without answers stands for a build that does not know the question.
	q, proof, word := ask(snapshotHeight, struct{ Archive }{s})
	require.Nil(t, tell(q, 1, word))
	require.Nil(t, tell(q, 2, word))
	require.Equal(t, b.At(snapshotHeight).Execution.AppHash, tell(q, stranger, proof).AppHash)
	_, other, _ := ask(snapshotHeight+1, s)
	_, err := q.Frame(chaintest.Key(1).Key(), other)
	require.Error(t, err)

	q, proof, word = ask(chainHeight, s)
	lie := Frame{Kind: Answered, ID: 8, Body: wire.EncodeExecution(&chain.Execution{AppHash: []byte("lie")})}.Encode()
	require.Nil(t, tell(q, 1, proof))
	for _, from := range []chain.MemberID{1, 1, stranger} {
		require.Nil(t, tell(q, from, lie))
	}
	require.Nil(t, tell(q, 2, word))
	require.Equal(t, b.At(chainHeight).Execution.AppHash, tell(q, 3, word).AppHash)
}
