//go:build heavy && unix

package main

import (
	"crypto/rand"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// boaster claims a height that no chain has whenever it hears anything, and serves no block.
type boaster struct {
	*p2p.Network
	asked chan struct{}
}

func (b boaster) PeerUp(key chain.PubKey) {
	b.Send(key, p2p.Control, wire.Encode(&message.Status{Height: 1 << 40}))
}

func (b boaster) Frame(key chain.PubKey, _ p2p.Lane, frame []byte) error {
	m, err := wire.Decode(frame)
	if _, sync := m.(*message.Sync); sync && len(b.asked) == 0 {
		b.asked <- struct{}{}
	}
	b.PeerUp(key)
	return err
}

func (boaster) PeerDown(chain.PubKey)             {}
func (boaster) Refused(chain.PubKey, p2p.Refusal) {}

func TestHeavyANodeCatchesUpDespiteAFalseHeight(t *testing.T) {
	t.Parallel()
	nodes := localNetwork(t, 4)
	others, key := nodes[:3], sigs.FromSeed([32]byte{1})
	proctest.Start(others...)
	cut := program.Node(t, nodes[3].Dir)
	cut.Configure(func(c *home.Config) { patient(c); c.P2P.Observers = []chain.PubKey{key.Key()} })
	cut.Start()
	put(t, cut.RPC, "before", "1")

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	liar := boaster{asked: make(chan struct{}, 2)}
	liar.Network, err = p2p.New(p2p.Config{Signer: key, Genesis: nodes[0].Chain.Domain.Genesis, Listener: listener, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	liar.SetPeers([]p2p.Peer{{Key: nodes[3].PubKey(), Addr: nodes[3].Config.P2P.Listen}})
	liar.Start(liar)
	defer liar.Close()
	cut.Await("a request to the liar", func() bool { return len(liar.asked) > 0 })

	cut.Signal(syscall.SIGSTOP)
	// Once the links have dropped, no block waits in a queue for it.
	for _, n := range others {
		proctest.Until(t, "the link drops", func() bool { return !n.linkedTo(nodes[3]) })
	}
	others[0].Advance(others[0].Height() + 2000)
	cut.Signal(syscall.SIGCONT)
	cut.AwaitStatus("the newest block", func(s api.Status) bool { return s.Sync.Height >= others[0].Height() })
	proctest.Stop(others[2])
	put(t, cut.RPC, "votes", "again")
	cut.AwaitStatus("readiness", func(s api.Status) bool { return s.Consensus.Ready })
}

func diskUse(dir string) (bytes int64) {
	// Files come and go during the walk.
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				bytes += info.Size()
			}
		}
		return nil
	})
	return bytes
}

func TestHeavyDiskUseLevelsOffUnderRetention(t *testing.T) {
	t.Parallel()
	const spells, blocksInSpell, txsInBlock = 4, 500, 200
	n := localNetwork(t, 1)[0]
	n.App = &restless{keep: 100}
	proctest.Start(n)
	// Segments and compactions make a sawtooth, so each spell counts by its low point.
	var all, index [spells]int64
	for spell := range spells {
		all[spell], index[spell] = 1<<62, 1<<62
		for block := range blocksInSpell {
			txs := make([][]byte, txsInBlock)
			for i := range txs {
				txs[i] = make([]byte, 700)
				rand.Read(txs[i])
			}
			_, err := n.Submit(t.Context(), chain.NewTxs(txs))
			require.NoError(t, err)
			n.Commit("%s", txs[txsInBlock-1])
			if block%10 == 0 {
				all[spell] = min(all[spell], diskUse(n.Dir))
				index[spell] = min(index[spell], diskUse(filepath.Join(n.DataDir(), "index")))
			}
		}
	}
	t.Logf("least bytes in each spell: %d, of which the index %d", all, index)
	// Unpruned, the last spell would start with three times the second's.
	require.Positive(t, index[1])
	require.Less(t, all[spells-1], 2*all[1])
	require.Less(t, index[spells-1], int64(blocksInSpell*txsInBlock*200*2), "two spells' indexed values")
}

func TestHeavyAStalledSubscriberIsToldWhereToResume(t *testing.T) {
	t.Parallel()
	n := localNetwork(t, 1)[0]
	n.Config.Mempool.ProposalBytes = 20 << 20
	proctest.Start(n)
	quick, stalled := n.dial(), n.dial()
	quick.call("subscribe", everyTx, nil)
	stalled.call("subscribe", everyTx, nil)
	// More than the sockets' buffers hold.
	height := n.crowdedBlock(3000)
	quick.requireCrowd()
	// The stall is the input, and must outlast the node's 10 s.
	<-time.After(15 * time.Second)
	var told *api.Error
	for told == nil {
		told = stalled.read(nil)
	}
	require.Contains(t, told.Data, fmt.Sprint("from_height=", height))
	stalled.call("subscribe", client.Params{"query": everyTx["query"], "from_height": fmt.Sprint(height)}, nil)
	stalled.requireCrowd()
}
