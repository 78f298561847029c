//go:build heavy

package upgrade

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

const (
	snapshotInterval = 10
	retainBlocks     = 15
)

// member is a home, and the build that runs it at present.
type member struct {
	*proctest.Node
	address string
}

func (m *member) status() api.Status {
	return m.AwaitStatus("an answer to status", func(api.Status) bool { return true })
}

func (m *member) reach(height chain.Height) {
	m.AwaitStatus(fmt.Sprint("height ", height), func(s api.Status) bool { return s.Sync.Height >= height })
}

// network has four members. Any three are a quorum, so while one is down, each of the others has to vote.
type network struct {
	t             *testing.T
	release, tree build
	protocol      string
	// The first two hold every block.
	archive, spare, pruned, joined *member
	// landmarks are heights of the release's making, at which something changed.
	landmarks []chain.Height
	puts      int
	load      *load
}

func (n *network) members() []*member { return []*member{n.archive, n.spare, n.pruned, n.joined} }

// configure edits a config as text. The tree's own writer might add keys that a release refuses.
func configure(t *testing.T, dir string, values map[string]any) {
	text := read(t, dir, home.ConfigFile)
	for key, value := range values {
		line := regexp.MustCompile(`(?m)^` + key + ` = .*$`)
		require.Len(t, line.FindAllString(text, -1), 1, key)
		text = line.ReplaceAllLiteralString(text, fmt.Sprintf("%s = %#v", key, value))
	}
	write(t, filepath.Join(dir, home.ConfigFile), text)
}

// everyNode is what all homes are given.
var everyNode = map[string]any{"snapshot_interval": snapshotInterval, "round_timeout": "500ms"}

// fill has the release make a network, in which one member prunes, one leaves, and one comes by snapshot.
func fill(t *testing.T, release, tree build, protocol string) *network {
	flags := []string{"--protocol", protocol}
	if protocol == "lsc" {
		flags = append(flags, longLived...)
	}
	founders := release.Testnet(t, 4, flags...)
	for _, f := range founders {
		configure(t, f.Home, everyNode)
	}
	configure(t, founders[2].Home, map[string]any{"retain_blocks": retainBlocks})
	proctest.StartAll(founders)
	n := &network{t: t, release: release, tree: tree, protocol: protocol, archive: seat(founders[0]), spare: seat(founders[1]), pruned: seat(founders[2])}
	n.landmarks = []chain.Height{1, n.commit()}
	n.speak("blocked")
	n.archive.Await("pruning", func() bool { return n.commit() > 2*snapshotInterval && n.pruned.status().Sync.Earliest > 1 })
	n.joined = n.admit(release, n.archive.status().Sync)
	n.decide(4, "remove", "node3")
	founders[3].Stop(os.Interrupt)
	return n
}

func seat(node *proctest.Node) *member {
	m := &member{Node: node}
	m.address = m.status().Validator.Address
	return m
}

// commit makes a block.
func (n *network) commit() chain.Height {
	n.t.Helper()
	n.puts++
	ctx, cancel := context.WithTimeout(n.t.Context(), proctest.Patience)
	defer cancel()
	receipt, err := n.archive.Client.Commit(ctx, fmt.Appendf(nil, "fill%d=%d", n.puts, n.puts))
	require.NoError(n.t, err)
	return receipt.Height
}

// decide changes the members with the release's commands.
func (n *network) decide(members int, change ...string) {
	needed := 2*n.archive.status().Consensus.Members/3 + 1
	for _, m := range n.members()[:needed] {
		n.release.Must(n.t, slices.Concat([]string{"member"}, change, []string{"--home", m.Home, "--rpc", n.archive.RPC})...)
	}
	s := n.archive.AwaitStatus("the change of members", func(s api.Status) bool { return s.Consensus.Members == members })
	n.landmarks = append(n.landmarks, s.Sync.Height, n.commit())
}

// admit adds a fifth member, which a build makes and starts from a snapshot.
func (n *network) admit(b build, trusted api.SyncInfo) *member {
	t, dir, port := n.t, n.t.TempDir(), proctest.Ports(n.t, 2)
	b.Must(t, "init", "--home", dir, "--name", "new", "--address", fmt.Sprint("127.0.0.1:", port), "--rpc-listen", fmt.Sprint("127.0.0.1:", port+1))
	write(t, filepath.Join(dir, home.GenesisFile), read(t, n.archive.Home, home.GenesisFile))
	configure(t, dir, everyNode)
	configure(t, dir, map[string]any{"trust_height": trusted.Height, "trust_hash": trusted.Hash})
	n.decide(5, "add", filepath.Join(dir, home.CardFile))
	node := b.Node(t, dir)
	node.Start()
	m := seat(node)
	m.reach(n.commit())
	require.Greater(t, m.status().Sync.Earliest, chain.Height(snapshotInterval), "it did not start from a snapshot")
	return m
}

// speak has the release's commands put the protocol's own statements on the chain.
func (n *network) speak(state string) {
	t, m := n.t, n.archive
	choice := map[string]string{"blocked": "node1", "clear": "node2"}[state]
	switch n.protocol {
	case "lsc":
		for _, witness := range []*member{m, n.spare} {
			n.release.Must(t, "observe", "road", state, "--at", "3,4", "--home", witness.Home)
		}
		m.Await("the state "+state, func() bool { return strings.Contains(n.release.Must(t, "points", "--rpc", m.RPC), state) })
	case "bw-pbft":
		n.release.Must(t, "ballot", choice, "--home", m.Home)
		awaitDetail(m.Node, choice)
	case "cgg-cp":
		n.release.Must(t, "trust", choice, "--anyway", "--home", m.Home)
		awaitDetail(m.Node, choice)
	}
	n.landmarks = append(n.landmarks, m.status().Sync.Height)
}

// signers gives the addresses in a block's certificate.
func (n *network) signers(height chain.Height) (addresses []string) {
	var reply struct {
		Header struct {
			Commit struct {
				Signatures []struct {
					Address string `json:"validator_address"`
				}
			}
		} `json:"signed_header"`
	}
	require.NoError(n.t, n.archive.Client.Call(n.t.Context(), "commit", client.Params{"height": fmt.Sprint(height)}, &reply))
	for _, s := range reply.Header.Commit.Signatures {
		addresses = append(addresses, s.Address)
	}
	return addresses
}

// awaitVotes waits for a new block whose certificate has all these members, and gives its height.
func (n *network) awaitVotes(voters ...*member) chain.Height {
	height := n.archive.status().Sync.Height + 1
	proctest.Until(n.t, "one certificate has the votes of the given members", func() bool {
		height++
		n.archive.reach(height)
		signers := n.signers(height)
		return !slices.ContainsFunc(voters, func(m *member) bool { return !slices.Contains(signers, m.address) })
	})
	return height
}
