package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// split runs members whose apps have these versions, up to the block that they differ on.
func split(t *testing.T, versions ...int) ([]*local, chain.Height) {
	nodes := localNetwork(t, len(versions))
	for i, n := range nodes {
		n.App, n.Config.RoundTimeout = &ledger{version: versions[i]}, 150*time.Millisecond
	}
	proctest.Start(nodes...)
	nodes[0].Advance(3)
	height := nodes[0].Commit("split")
	for _, n := range nodes {
		proctest.Until(t, "the app has the block", func() bool { return n.ledger().height() >= height })
	}
	return nodes, height
}

func (n *local) ledger() *ledger { return n.App.(*ledger) }

func (n *local) finds(query string) string {
	var found struct {
		Total string `json:"total_count"`
	}
	require.NoError(n.t, n.Client.Call(n.t.Context(), "tx_search", client.Params{"query": query}, &found))
	return found.Total
}

func TestAChainThatItsAppsSplitGoesOnOnceTheyAreRolledBack(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		versions []int
		// late starts last. Both of a wrong pair may have prepared a block, to which they would bind every leader.
		late int
	}{{versions: []int{1, 2, 3, 4}}, {[]int{0, 0, 1, 1}, 1}} {
		t.Run(fmt.Sprint(c.versions), func(t *testing.T) {
			t.Parallel()
			nodes, height := split(t, c.versions...)
			nodes[0].awaitLog("gave up on the round")
			proctest.Stop(nodes...)
			for _, n := range nodes {
				require.Equal(t, height, n.ledger().height())
				n.App = n.ledger().restarted(1)
			}
			proctest.Start(nodes[:4-c.late]...)
			after := nodes[0].Commit("after")
			proctest.Start(nodes[4-c.late:]...)
			allReach(after, nodes...)
			for i, n := range nodes {
				require.Equal(t, "1", n.finds("split.version='v0'"))
				require.Equal(t, "0", n.finds(fmt.Sprintf("split.version='v%d'", max(1, c.versions[i]))))
			}
			proctest.Stop(nodes...)
			succeeds(t, "audit", "--home", nodes[3].Dir)
		})
	}
}

func TestAnAnswerThatALaterBlockConfirmsStands(t *testing.T) {
	t.Parallel()
	nodes, height := split(t, 1)
	n := nodes[0]
	n.Reach(height + 1)
	proctest.Stop(n)
	n.App = n.ledger().restarted(2)
	succeeds(t, "rollback", "--home", n.Dir)
	require.ErrorContains(t, n.TryStart(), fmt.Sprintf("but block %d has", height+1))
	require.Equal(t, height-1, n.ledger().height())
}

func TestADivergedMemberRejoinsWithoutFetchingTheChainAgain(t *testing.T) {
	t.Parallel()
	for name, wiped := range map[string]bool{"rolled back": false, "its data deleted": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes, height := split(t, 0, 0, 0, 1)
			odd := nodes[3]
			nodes[0].Advance(height + 3)
			proctest.Until(t, "it stops", func() bool { return odd.Err() != nil })
			for _, words := range []string{fmt.Sprintf("but block %d has", height+1), "roll it back by one height"} {
				require.ErrorContains(t, odd.Err(), words)
			}
			mended, from := odd.ledger().restarted(1), height
			if wiped {
				// The index must forget the old answer even while it is off.
				odd.App, odd.Config.Index, from = new(ledger), false, 1
				mended = odd.ledger()
				proctest.Start(odd)
				proctest.Stop(odd)
			}
			odd.App, odd.Config.Index = mended, true
			proctest.Start(odd)
			proctest.Stop(nodes[0])
			odd.Commit("votes again")
			require.Equal(t, "0", odd.finds("split.version='v1'"))
			require.Equal(t, "1", odd.finds("split.version='v0'"))
			proctest.Stop(odd)
			require.EqualValues(t, from, mended.blocksRun()[0])
		})
	}
}

func TestACleanStopFinishesTheBlockInHand(t *testing.T) {
	t.Parallel()
	n, app := localNetwork(t, 1)[0], new(ledger)
	held, release := app.holdAt("FinalizeBlock", 1)
	defer release()
	n.App = app
	proctest.Start(n)
	proctest.Until(t, "the app has the block", held)
	stopped := make(chan error)
	go func() { stopped <- n.Stop() }()
	n.awaitLog("stopping once the app has committed")
	release()
	require.NoError(t, <-stopped)
	require.EqualValues(t, 1, app.height())
	proctest.Start(n)
	n.Commit("after")
}

// killedIn kills a node, and nothing else, while its app is in a call of block 3.
// That follows up a transaction, so no later block comes.
func killedIn(t *testing.T, n *proctest.Node, call string) (*socket, *ledger) {
	s, app := newSocket(t), new(ledger)
	held, release := app.holdAt(call, 3)
	defer release()
	s.serve(app)
	n.Configure(func(c *home.Config) { c.App = s.address() })
	n.Start()
	n.Await("the first block", func() bool { return app.height() == 1 })
	// The reply may be lost to the call that is held.
	go func() { _, _ = n.Client.Commit(t.Context(), []byte("before")) }()
	n.Await("the call", held)
	n.Kill()
	return s, app
}

// forgetWhichApp leaves a home as it is for an app on another host.
func forgetWhichApp(t *testing.T, n *proctest.Node) {
	require.NoError(t, os.Remove(filepath.Join(n.Home, "data", "handover")))
}

// requireReplayable has a new app run the node's whole chain, and come to the same hash.
func requireReplayable(t *testing.T, n *proctest.Node, s *socket, app *ledger) {
	_, err := n.Client.Commit(t.Context(), []byte("after"))
	require.NoError(t, err)
	n.Stop(syscall.SIGTERM)
	fresh := s.serve(new(ledger))
	n.Start()
	n.Stop(syscall.SIGTERM)
	first, second := app.restarted(0).hashes, fresh.restarted(0).hashes
	require.Equal(t, first, second[:len(first)])
}

func TestALoneNodeCommitsNothingThatASurvivingAppMayHaveSpoilt(t *testing.T) {
	t.Parallel()
	for _, call := range []string{"FinalizeBlock", "Commit"} {
		for _, fate := range []string{"restarted", "survives", "survives unseen"} {
			t.Run(call+" "+fate, func(t *testing.T) {
				t.Parallel()
				n := program.Testnet(t, 1, "--protocol", "pbft")[0]
				s, app := killedIn(t, n, call)
				switch fate {
				case "survives":
					for range 2 {
						requireFailure(t, runNode(t, n), exitFailure, "Delete nothing: restart the app, and then the node")
					}
				case "survives unseen":
					forgetWhichApp(t, n)
					requireFailure(t, runNode(t, n), exitFailure, "cannot see whether the app was restarted")
					require.EqualValues(t, 2, reported[struct{ Height chain.Height }](t, "rollback", "--home", n.Home).Height)
				}
				require.EqualValues(t, 2, app.height())
				app = s.serve(app.restarted(0))
				n.Start()
				requireReplayable(t, n, s, app)
			})
		}
	}
}

func runNode(t *testing.T, n *proctest.Node) proctest.Result {
	return program.Run(t, "node", "--home", n.Home)
}

func TestPeersTellWhetherAnAppHasSpoiltItsAnswer(t *testing.T) {
	t.Parallel()
	for _, fate := range []string{"survives", "restarted unseen"} {
		t.Run(fate, func(t *testing.T) {
			t.Parallel()
			nodes := localNetwork(t, 4, "--protocol", "pbft")
			peers, n := nodes[:3], program.Node(t, nodes[3].Dir)
			for _, p := range peers {
				p.App = new(ledger)
			}
			proctest.Start(peers...)
			s, app := killedIn(t, n, "FinalizeBlock")
			allReach(3, peers...)
			if fate == "survives" {
				requireFailure(t, runNode(t, n), exitFailure, "but its peers have")
				require.EqualValues(t, 2, app.height())
				app = s.serve(app.restarted(0))
				n.Start()
			} else {
				forgetWhichApp(t, n)
				proctest.Stop(peers...)
				app = s.serve(app.restarted(0))
				n.Process = program.Start(t, "node", "--home", n.Home)
				n.Await("its reason to wait", func() bool { return strings.Contains(call(t, "ready", "--home", n.Home).Stderr, "renown rollback") })
				require.Empty(t, app.blocksRun())
				proctest.Start(peers...)
				n.AwaitStatus("its start", func(api.Status) bool { return true })
			}
			require.EqualValues(t, 3, peers[0].Height())
			requireReplayable(t, n, s, app)
		})
	}
}

func TestRollbackLeavesAnAppThatHasTheNewestBlockAlone(t *testing.T) {
	t.Parallel()
	n := localNetwork(t, 1)[0]
	proctest.Start(n)
	height := n.Commit("colour=green")
	proctest.Stop(n)
	require.Contains(t, succeeds(t, "rollback", "--home", n.Dir), "again if the app is at height")
	proctest.Start(n)
	requireValue(t, n.rpc(), height, "colour", "green")
}

func TestRollbackNeedsABlock(t *testing.T) {
	t.Parallel()
	n := localNetwork(t, 4)[0]
	requireFailure(t, call(t, "rollback", "--home", n.Dir), exitFailure, "holds no chain")
	proctest.Start(n)
	requireFailure(t, call(t, "rollback", "--home", n.Dir), exitFailure, "another process")
	proctest.Stop(n)
	requireFailure(t, call(t, "rollback", "--home", n.Dir), exitFailure, "nothing to roll back")
}
