package snapshot

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/test/chaintest"
)

// parrot is a joiner's one peer, with a fixed answer to each kind of request.
type parrot struct {
	*Joiner
	Links
	bodies map[Kind][]byte
}

func (p *parrot) Send(to chain.PubKey, encoded []byte) bool {
	request, err := DecodeFrame(encoded)
	return err == nil && p.Frame(to, Frame{Kind: Answered, ID: request.ID, Body: p.bodies[request.Kind]}.Encode()) == nil
}

// FuzzPages gives a joiner any bytes as a page of headers, a page of
// certificates or a state. It must arrive at the true block or at none.
func FuzzPages(f *testing.F) {
	const low, high = 2, 3
	b := grow(f, chaintest.Genesis(4))
	stored := openStore(f, b)
	b.Fill(stored)
	requests := []Frame{{Kind: AskHeaders, Height: high, Count: 2}, {Kind: AskHeads, Height: low, Count: 2}, {Kind: AskState, Height: low}}
	honest := map[Kind][]byte{}
	for i, request := range requests {
		honest[request.Kind] = NewServer(stored, nil, nil).Reply(f.Context(), request).Body
		f.Add(uint8(i), honest[request.Kind])
	}
	f.Fuzz(func(t *testing.T, which uint8, body []byte) {
		asked := requests[int(which)%len(requests)].Kind
		peer := &parrot{bodies: map[Kind][]byte{AskHeads: honest[AskHeads], AskState: honest[AskState], asked: body}}
		peer.Joiner = NewJoiner(Config{Chain: b.Chain, Links: peer, Clock: new(leapClock), Signatures: new(sigs.Checker), Patience: time.Minute, Log: quiet})
		peer.PeerUp(chain.PubKey{1})
		var got, want chain.Hash
		var err error
		if asked == AskHeaders {
			var header *chain.Header
			if header, err = peer.descend(t.Context(), high, b.At(high).Block.Hash(), low); err == nil {
				got, want = header.Hash(), b.At(low).Block.Hash()
			}
		} else {
			got, err = peer.ascend(t.Context(), &b.At(low).Block.Header, high)
			want = b.At(high).Block.Hash()
		}
		if err == nil {
			require.Equal(t, want, got)
		} else {
			require.NotEqual(t, honest[asked], body, err)
		}
	})
}
