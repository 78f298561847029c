//go:build heavy

package compat

import (
	"bytes"
	"crypto/ed25519"
	"debug/buildinfo"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	cmted25519 "github.com/cometbft/cometbft/crypto/ed25519"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/test/proctest"
)

// seat is a node of the differential test. Acme and bolt are validators whose votes
// are both needed, so every commit is the same; late is not, and joins by snapshot.
type seat int

const (
	acme seat = iota
	bolt
	late
	seats
)

func (s seat) String() string { return [...]string{"acme", "bolt", "late"}[s] }

func (s seat) key() cmted25519.PrivKey { return cmted25519.GenPrivKeyFromSecret([]byte(s.String())) }

// site is the folder and the loopback ports of one engine's network.
type site struct {
	t    *testing.T
	dir  string
	port int
}

func newSite(t *testing.T) site { return site{t, t.TempDir(), proctest.Ports(t, 3*int(seats)+1)} }

func (s site) address(n seat, i int) string { return fmt.Sprint("127.0.0.1:", s.port+3*int(n)+i) }
func (s site) peer(n seat) string           { return s.address(n, 0) }
func (s site) rpc(n seat) string            { return s.address(n, 1) }
func (s site) home(n seat) string           { return filepath.Join(s.dir, n.String()) }

func (s site) write(path string, value any) string {
	text, err := cmtjson.Marshal(value)
	require.NoError(s.t, err)
	require.NoError(s.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(s.t, os.WriteFile(path, text, 0o600))
	return path
}

func keyFile(n seat) map[string]any {
	return map[string]any{"pub_key": n.key().PubKey(), "priv_key": n.key()}
}

// trust is the block from which a node joins.
type trust struct {
	height int64
	hash   string
}

// engine runs the seats. All else in the test is the same for both.
type engine interface {
	start(n seat, app string, join trust) *proctest.Process
	// accuse has the next block record that bolt voted for two blocks at a height.
	accuse(height, next int64)
}

// doubleVoted are those blocks.
var doubleVoted = [2]chain.Hash{{1}, {2}}

type cometEngine struct {
	site
	path    string
	genesis *cmt.GenesisDoc
}

// cometBinary finds the real CometBFT, on the PATH or where `go install` puts it.
func cometBinary(t *testing.T) string {
	const install = "run go install github.com/cometbft/cometbft/cmd/cometbft@v0.40.0"
	path, err := exec.LookPath("cometbft")
	if err != nil {
		gopath, err := exec.Command("go", "env", "GOPATH").Output()
		require.NoError(t, err)
		path = filepath.Join(strings.TrimSpace(string(gopath)), "bin", "cometbft")
	}
	info, err := buildinfo.ReadFile(path)
	require.NoError(t, err, install)
	require.Equal(t, "v0.40.0", info.Main.Version, install)
	return path
}

func newComet(s site, genesis *cmt.GenesisDoc) engine {
	c := &cometEngine{s, cometBinary(s.t), genesis}
	for n := range seats {
		s.write(filepath.Join(s.home(n), "config", "genesis.json"), genesis)
		s.write(filepath.Join(s.home(n), "config", "priv_validator_key.json"), keyFile(n))
		s.write(filepath.Join(s.home(n), "config", "node_key.json"), keyFile(n))
		s.write(filepath.Join(s.home(n), "data", "priv_validator_state.json"), map[string]any{})
	}
	return c
}

const cometConfig = `moniker = %q
proxy_app = %q
log_level = "error"
[rpc]
laddr = "tcp://%s"
timeout_broadcast_tx_commit = "90s"
[p2p]
laddr = "tcp://%s"
persistent_peers = %q
pex = false
allow_duplicate_ip = true
flush_throttle_timeout = "2ms"
[consensus]
create_empty_blocks = false
timeout_propose = "90s"
timeout_commit = "10ms"
peer_gossip_sleep_duration = "10ms"
[statesync]
enable = %t
rpc_servers = "%s,%s"
trust_height = %d
trust_hash = %q
discovery_time = "5s"
`

func (c *cometEngine) start(n seat, app string, join trust) *proctest.Process {
	var peers string
	if n != acme {
		peers = fmt.Sprintf("%x@%s", acme.key().PubKey().Address().Bytes(), c.peer(acme))
	}
	config := fmt.Sprintf(cometConfig, n, app, c.rpc(n), c.peer(n), peers, join.height > 0, c.rpc(acme), c.rpc(bolt), join.height, join.hash)
	require.NoError(c.t, os.WriteFile(filepath.Join(c.home(n), "config", "config.toml"), []byte(config), 0o600))
	return apps.Start(c.t, "exec", c.path, "node", "--home", c.home(n))
}

func (c *cometEngine) accuse(height, next int64) {
	ctx, clients := c.t.Context(), [2]*rpchttp.HTTP{}
	for n := range clients {
		var err error
		clients[n], err = rpchttp.New("http://"+c.rpc(seat(n)), "/websocket")
		require.NoError(c.t, err)
	}
	header, err := clients[acme].Header(ctx, &height)
	require.NoError(c.t, err)
	validators, err := clients[acme].Validators(ctx, &height, nil, nil)
	require.NoError(c.t, err)
	set, when := cmt.NewValidatorSet(validators.Validators), header.Header.Time
	place, _ := set.GetByAddress(bolt.key().PubKey().Address())
	var votes [2]*cmt.Vote
	for i, hash := range doubleVoted {
		id := cmt.BlockID{Hash: hash[:], PartSetHeader: cmt.PartSetHeader{Total: 1, Hash: hash[:]}}
		votes[i], err = cmt.MakeVote(cmt.NewMockPVWithParams(bolt.key(), false, false), c.genesis.ChainID, place, height, 0, cmtproto.PrevoteType, id, when)
		require.NoError(c.t, err)
	}
	evidence, err := cmt.NewDuplicateVoteEvidence(votes[0], votes[1], when, set)
	require.NoError(c.t, err)
	for _, client := range clients {
		_, err := client.BroadcastEvidence(ctx, evidence)
		require.NoError(c.t, err)
	}
	// Evidence alone makes no block here.
	_, err = clients[acme].BroadcastTxSync(ctx, fmt.Append(nil, "nudge=", next))
	require.NoError(c.t, err)
}

type renownEngine struct {
	site
	// witness is the observer that brings evidence.
	witness *sigs.Key
}

func renownUnder(rules chain.Rules) func(site, *cmt.GenesisDoc) engine {
	return func(s site, genesis *cmt.GenesisDoc) engine { return newRenown(s, genesis, rules) }
}

func newRenown(s site, genesis *cmt.GenesisDoc, rules chain.Rules) engine {
	ours := filepath.Join(s.dir, home.GenesisFile)
	args := []string{"genesis", "--import", s.write(filepath.Join(s.dir, "cometbft.json"), genesis), "--out", ours}
	for n := range seats {
		key := s.write(filepath.Join(s.dir, n.String()+".json"), keyFile(n))
		renown(s.t).Must(s.t, "init", "--home", s.home(n), "--name", n.String(), "--import-key", key, "--address", s.peer(n), "--listen", s.peer(n), "--rpc-listen", s.rpc(n))
	}
	renown(s.t).Must(s.t, append(args, filepath.Join(s.home(acme), "card.json"), filepath.Join(s.home(bolt), "card.json"))...)
	text, err := os.ReadFile(ours)
	require.NoError(s.t, err)
	text = bytes.Replace(text, fmt.Appendf(nil, `"rules": %d`, chain.NewestRules), fmt.Appendf(nil, `"rules": %d`, rules), 1)
	for n := range seats {
		require.NoError(s.t, os.WriteFile(filepath.Join(s.home(n), home.GenesisFile), text, 0o600))
	}
	return &renownEngine{s, sigs.FromSeed([32]byte{1})}
}

func (r *renownEngine) start(n seat, app string, join trust) *proctest.Process {
	renown(r.t).Node(r.t, r.home(n)).Configure(func(c *home.Config) {
		c.RPC.CommitWait = proctest.Patience
		c.P2P.Observers = []chain.PubKey{r.witness.Key(), chain.PubKey(late.key().PubKey().Bytes())}
		if join.height == 0 {
			c.RoundTimeout = 20 * time.Second // so that no height takes a second round
			return
		}
		hash, err := chain.ParseHash(join.hash)
		require.NoError(r.t, err)
		c.P2P.Observers, c.Join.TrustHeight, c.Join.TrustHash = nil, chain.Height(join.height), hash
	})
	return renown(r.t).Start(r.t, "node", "--home", r.home(n), "--app", app)
}

// deaf is a peer that ignores what it hears.
type deaf struct{ up chan struct{} }

func (d deaf) PeerUp(chain.PubKey)                      { d.up <- struct{}{} }
func (deaf) PeerDown(chain.PubKey)                      {}
func (deaf) Frame(chain.PubKey, p2p.Lane, []byte) error { return nil }
func (deaf) Refused(chain.PubKey, p2p.Refusal)          {}

func (r *renownEngine) accuse(height, next int64) {
	h, err := home.Load(r.home(bolt))
	require.NoError(r.t, err)
	culprit, err := sigs.FromPrivate(ed25519.PrivateKey(bolt.key()))
	require.NoError(r.t, err)
	var votes [2]chain.Vote
	for i, hash := range doubleVoted {
		votes[i] = chain.Vote{Kind: chain.Prepare, Height: chain.Height(height), Block: hash, Signer: h.Chain.Genesis.Roster().Find(culprit.Key())}
		h.Chain.Domain.Sign(culprit, &votes[i])
	}
	listener, err := net.Listen("tcp", r.address(seats, 0))
	require.NoError(r.t, err)
	links, err := p2p.New(p2p.Config{Signer: r.witness, Genesis: h.Chain.Domain.Genesis, Listener: listener})
	require.NoError(r.t, err)
	defer links.Close()
	var peers []p2p.Peer
	for n := range late {
		peers = append(peers, p2p.Peer{Key: chain.PubKey(n.key().PubKey().Bytes()), Addr: r.peer(n)})
	}
	witness := deaf{make(chan struct{}, 16)}
	links.SetPeers(peers)
	links.Start(witness)
	for range peers {
		receive(r.t, witness.up)
	}
	gossip := wire.Encode(&message.Gossip{Records: chain.Records{Evidence: []chain.Evidence{chain.Equivocation(votes[0], votes[1])}}})
	for _, p := range peers {
		require.True(r.t, links.Send(p.Key, p2p.Control, gossip))
	}
	node := renown(r.t).Node(r.t, r.home(acme))
	proctest.Until(r.t, "a block records the evidence", func() bool {
		s, err := node.Client.Status(r.t.Context())
		return err == nil && int64(s.Sync.Height) >= next
	})
}
