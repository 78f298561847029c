package snapshot

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/test/chaintest"
)

// parrot is a joiner's one peer, with a fixed answer to each kind of request.
type parrot struct {
	*Joiner
	bodies map[kind][]byte
}

func (parrot) Queued(chain.PubKey, p2p.Lane) int { return 0 }

func (p *parrot) Send(to chain.PubKey, lane p2p.Lane, encoded []byte) bool {
	request, err := decodeFrame(encoded)
	return err == nil && p.Frame(to, lane, frame{kind: answered, id: request.id, body: p.bodies[request.kind]}.encode()) == nil
}

// FuzzPages gives a joiner any bytes as a page of headers, a page of
// certificates or a state. It must arrive at the true block or at none.
func FuzzPages(f *testing.F) {
	const low, high = 2, 3
	b := grow(f, chaintest.Genesis(4))
	stored := openStore(f, b)
	b.Fill(stored)
	requests := []frame{{kind: askHeaders, height: high, count: 2}, {kind: askHeads, height: low, count: 2}, {kind: askState, height: low}}
	honest := map[kind][]byte{}
	for i, request := range requests {
		honest[request.kind] = NewServer(stored, nil, nil, quiet).reply(f.Context(), request).body
		f.Add(uint8(i), honest[request.kind])
	}
	f.Fuzz(func(t *testing.T, which uint8, body []byte) {
		asked := requests[int(which)%len(requests)].kind
		peer := &parrot{bodies: map[kind][]byte{askHeads: honest[askHeads], askState: honest[askState], asked: body}}
		peer.Joiner = NewJoiner(Config{Chain: b.Chain, Links: peer, Patience: time.Minute, Log: quiet})
		defer peer.asking.Wait()
		peer.PeerUp(chain.PubKey{1})
		var got, want chain.Hash
		var err error
		if asked == askHeaders {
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
