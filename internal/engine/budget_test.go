package engine

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/chaintest"
	"github.com/renown-bft/renown/internal/message"
	"github.com/renown-bft/renown/internal/wire"
)

func TestABlockPaysForAPeerThatLedItAndSentEachTransactionAlone(t *testing.T) {
	for _, c := range []struct{ members, txs, bytes int }{{4, 0, 0}, {4, 1, 10}, {4, 2000, 10}, {4, 3, 1 << 20}, {40, 1, 10}} {
		var txs []string
		for i := range c.txs {
			txs = append(txs, fmt.Sprintf("k%d=%*s", i, c.bytes/2, "")+string(make([]byte, c.bytes/2)))
		}
		builder := chaintest.New(t, chaintest.Genesis(c.members))
		builder.Add()
		f := builder.Add(txs...).Final
		certified := &message.Certified{Certificate: f.Certificate}
		sent := []message.Message{&message.Fetched{Block: f.Block}, certified, certified}
		for i := range c.txs {
			sent = append(sent, &message.Batch{Stream: message.Stream{Run: 1 << 62, Floor: 1, Seq: 1}, Txs: f.Block.Txs.Slice(i, i+1)})
		}

		var b budget
		a := b.account(chain.PubKey{1})
		a.frames.charge(0, time.Duration(1+2*len(f.Certificate.Endorsements))*signatureCost)
		for _, m := range sent {
			a.frames.charge(0, frameCost+time.Duration(len(wire.Encode(m)))*byteCost+time.Duration(countTxs(m))*txCost)
		}
		owed := a.frames.debt(b.allowance(0))
		b.earn(f)
		require.LessOrEqual(t, a.frames.debt(b.allowance(0)), time.Duration(0), "%+v", c)
		require.Less(t, -a.frames.debt(b.allowance(0)), owed, "%+v leaves room for a flood", c)
	}
}

func TestAQuietPeerSavesNothingUp(t *testing.T) {
	var b budget
	a := b.account(chain.PubKey{1})
	a.frames.charge(b.allowance(time.Hour), time.Second)
	require.Equal(t, time.Second, b.account(chain.PubKey{1}).frames.debt(b.allowance(time.Hour)))
	require.Zero(t, a.frames.debt(b.allowance(time.Hour+idleShare*time.Second)))
	require.Negative(t, b.account(chain.PubKey{2}).frames.debt(b.allowance(time.Hour)))
}
