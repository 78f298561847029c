//go:build heavy

package compat

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	e2e "github.com/cometbft/cometbft/test/e2e/app"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// What the application does, by height.
const (
	extensionsFrom = 5
	powersChangeAt = 8
	newcomerAt     = 90 // after the founders' kills, which would leave no quorum while it is away
	retainBlocks   = 40
)

// e2eNetwork runs the application of CometBFT's end-to-end suite. That checks
// much by itself: it panics on a call for the wrong height, and every proposal
// carries the last vote extensions, whose signatures all the others verify.
type e2eNetwork struct {
	t        *testing.T
	founders []*member
	newcomer *member
	spec     appSpec
	writes   []string
	height   int64 // of the last write
}

func newE2ENetwork(t *testing.T) *e2eNetwork {
	n := &e2eNetwork{t: t, founders: migrate(t, cmt.GenesisDoc{AppState: []byte(`{"from": "genesis"}`)}), newcomer: newMember(t, "newcomer")}
	n.writes = []string{"from=genesis"}
	key := func(m *member) string { return base64.StdEncoding.EncodeToString(m.key.PubKey().Bytes()) }
	f := n.founders
	// The app gives each height's updates in the order of a map: another on each node.
	n.spec.Config = e2e.Config{
		KeyType: "ed25519", PersistInterval: 3, SnapshotInterval: 6, RetainBlocks: retainBlocks,
		VoteExtensionsUpdateHeight: 2, VoteExtensionsEnableHeight: extensionsFrom,
		ValidatorUpdates: map[string]map[string]uint8{
			"0":                          {key(f[0]): 20, key(f[1]): 20, key(f[2]): 20, key(f[3]): 20},
			strconv.Itoa(powersChangeAt): {key(f[0]): 21, key(f[1]): 22, key(f[2]): 23, key(f[3]): 24},
			strconv.Itoa(newcomerAt):     {key(n.newcomer): 25, key(f[0]): 20},
		},
	}
	for _, m := range f {
		m.startWith(n.spec)
	}
	return n
}

func (n *e2eNetwork) nextWrite() string {
	n.writes = append(n.writes, fmt.Sprintf("key%d=value%[1]d", len(n.writes)))
	return n.writes[len(n.writes)-1]
}

func (n *e2eNetwork) write(through *member) { n.height = through.commit(n.nextWrite()) }

// killDuringABlock kills members with their apps, as CometBFT's suite does,
// while a block is on its way. The steady one has the transaction, and lives.
func (n *e2eNetwork) killDuringABlock(steady *member, victims ...*member) {
	_, err := steady.comet.BroadcastTxSync(n.t.Context(), cmt.Tx(n.nextWrite()))
	require.NoError(n.t, err)
	for _, m := range victims {
		m.Kill()
		m.app.Kill()
	}
	if len(victims) == 1 {
		n.write(steady)
	}
	for _, m := range victims {
		m.startWith(n.spec)
	}
	n.write(steady)
	for _, m := range victims {
		m.reach(n.height)
	}
}

func TestHeavyE2EAppUnderKills(t *testing.T) {
	t.Parallel()
	n := newE2ENetwork(t)
	f := n.founders
	for n.height < powersChangeAt+2 {
		n.write(f[0])
	}
	require.EqualValues(t, 20, f[0].powers(powersChangeAt + 1)[f[3].pubKey()])
	require.EqualValues(t, 24, f[0].powers(powersChangeAt + 2)[f[3].pubKey()])

	for i := range 8 {
		n.killDuringABlock(f[(i+1)%4], f[i%4])
	}
	t.Log("three die at once, and with them the extensions that they held in memory")
	n.killDuringABlock(f[0], f[1:]...)
	n.killDuringABlock(f[1], f[0], f[2], f[3])

	// Through each in turn, so that none falls behind what the others retain.
	for i := 0; n.height < newcomerAt+2; i++ {
		n.write(f[i%4])
	}
	for _, m := range f {
		m.reach(n.height)
		m.requireWrites(n.writes...)
	}
	block, err := f[0].comet.Block(t.Context(), &n.height)
	require.NoError(t, err)
	require.True(t, strings.HasPrefix(string(block.Block.Txs[0]), "extensionSum="), "the app adds the extensions' sum to a proposal")
	for _, m := range f {
		m.AwaitStatus("pruning", func(s api.Status) bool { return s.Sync.Earliest > 1 })
	}

	n.joinBySnapshot()
	n.checkCalls()
}

func (n *e2eNetwork) joinBySnapshot() {
	t, f, m := n.t, n.founders, n.newcomer
	trusted, err := f[0].comet.Block(t.Context(), &n.height)
	require.NoError(t, err)
	m.takeGenesis(f[0].Home)
	m.Configure(func(c *home.Config) {
		c.Join = home.Join{TrustHeight: chain.Height(n.height), TrustHash: chain.Hash(trusted.BlockID.Hash)}
	})
	m.startWith(n.spec)
	require.Greater(t, m.reach(n.height).Sync.Earliest, chain.Height(extensionsFrom))

	t.Log("without one founder, a quorum needs the newcomer's votes and extensions")
	n.killDuringABlock(f[0], f[3])
	n.killDuringABlock(f[0], m)
	m.requireWrites(n.writes...)
}

// checkCalls holds every run to the grammar, and all of them to one chain.
func (n *e2eNetwork) checkCalls() {
	t := n.t
	everyone := append(slices.Clone(n.founders), n.newcomer)
	for _, m := range everyone {
		m.Kill()
	}
	seen, final, processed, replayed := map[string]int{}, map[int64]string{}, map[string]bool{}, 0
	var sample []call
	for _, m := range everyone {
		m.app.Kill()
		var newest int64
		for _, run := range m.runs() {
			if len(run) > len(sample) {
				sample = run
			}
			for _, c := range run {
				seen[c.Name]++
				switch c.Name {
				case "InitChain":
					require.NotSame(t, n.newcomer, m, "a node that joins by snapshot gets no InitChain")
				case "ExtendVote", "VerifyVoteExtension":
					require.GreaterOrEqual(t, c.Height, int64(extensionsFrom))
				case "ProcessProposal":
					processed[c.Block] = true
				case "FinalizeBlock":
					if earlier, known := final[c.Height]; known {
						require.Equal(t, earlier, c.Block, "height %d", c.Height)
					}
					if c.Height <= newest {
						replayed++
					}
					final[c.Height], newest = c.Block, max(newest, c.Height)
				}
			}
		}
	}
	t.Logf("%v; %d blocks replayed", seen, replayed)
	require.Len(t, seen, 10, "every call of the grammar")
	require.Positive(t, replayed, "the app persists only every third block")
	for height, block := range final {
		require.True(t, processed[block], "no app was asked about block %d", height)
	}

	lost := slices.IndexFunc(sample, func(c call) bool { return c.Name == "Commit" })
	require.Error(t, checkGrammar(slices.Delete(sample, lost, lost+1)), "a real run that lacks one Commit")
}
