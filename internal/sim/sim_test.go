package sim

import (
	"context"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

const examples = "../../examples/scenarios"

type nodes = []scenario.Node

func run(t testing.TB, s scenario.Scenario, opts Options) *Result {
	t.Helper()
	r, err := Run(t.Context(), s, opts)
	require.NoError(t, err)
	return r
}

func pass(t testing.TB, s scenario.Scenario, opts Options) *Result {
	t.Helper()
	r := run(t, s, opts)
	if r.Outcome() != Passed {
		t.Fatalf("%s: %v %s\n%s%s", r.Outcome(), r.Violations, r.Outside, r.Stack, s.TOML())
	}
	return r
}

func read(t testing.TB, path string) scenario.Scenario {
	t.Helper()
	f, err := textfile.Open(path)
	require.NoError(t, err)
	s, err := scenario.Read(f)
	require.NoError(t, err)
	return s
}

func example(t testing.TB, name string) scenario.Scenario {
	return read(t, filepath.Join(examples, name+".toml"))
}

// wide is a network on which a second holds about a dozen blocks.
func wide(blocks int) scenario.Scenario {
	s := scenario.Default()
	s.Blocks, s.Network.Latency = blocks, 20*time.Millisecond
	return s
}

// often is how many times to do something, and fewer under -short.
func often(times int) int {
	if testing.Short() {
		return max(times/10, 1)
	}
	return times
}

func TestExamplesAndRegressionsPass(t *testing.T) {
	for _, dir := range []string{examples, "testdata/regressions"} {
		paths, err := filepath.Glob(filepath.Join(dir, "*.toml"))
		require.NoError(t, err)
		require.NotEmpty(t, paths)
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) { pass(t, read(t, path), Options{}) })
		}
	}
}

func TestWithoutFaultsEveryBlockIsFinalInRoundZero(t *testing.T) {
	for _, def := range catalog.All() {
		for _, size := range []int{1, 2, 4, 7, 20} {
			s := scenario.Default()
			s.Protocol, s.Nodes, s.Blocks = def.Name, size, 12
			r := pass(t, s, Options{})
			require.Equal(t, s.Blocks, r.Blocks)
			require.Zero(t, r.Paths[LaterRound], "%d members of %s", size, def.Name)
		}
	}
}

func TestMessagesAndSignatureChecksAreCountedExactly(t *testing.T) {
	for _, size := range []int64{4, 7, 16} {
		s := scenario.Default()
		s.Nodes, s.Blocks = int(size), 10
		for _, b := range pass(t, s, Options{}).Chain[:s.Blocks] {
			require.True(t, b.Fast)
			require.Equal(t, 3*(size-1), b.Traffic[Consensus].Messages)
			require.Equal(t, size*(size-1), b.SignatureChecks, "each node checks each other's prepare once")
		}
	}
}

func TestOneSeedGivesOneDigest(t *testing.T) {
	s := example(t, "ambush")
	want := pass(t, s, Options{}).Digest
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, procs := range []int{1, 8} {
		runtime.GOMAXPROCS(procs)
		require.Equal(t, want, pass(t, s, Options{Trace: func(Line) {}, TraceMessages: true}).Digest)
	}
	s.Seed++
	require.NotEqual(t, want, pass(t, s, Options{}).Digest)
}

func TestCostsSetThePace(t *testing.T) {
	took := func(change func(*scenario.Scenario)) time.Duration {
		s := scenario.Default()
		s.Blocks, s.Load.TxBytes = 10, 4096
		change(&s)
		return pass(t, s, Options{}).Chain[9].At
	}
	base := took(func(*scenario.Scenario) {})
	const step = 5 * time.Millisecond
	for name, change := range map[string]func(*scenario.Scenario){
		"latency":   func(s *scenario.Scenario) { s.Network.Latency = step },
		"bandwidth": func(s *scenario.Scenario) { s.Network.Bandwidth = 256 << 10 },
		"message":   func(s *scenario.Scenario) { s.Costs.Message = step },
		"sign":      func(s *scenario.Scenario) { s.Costs.Sign = step },
		"verify":    func(s *scenario.Scenario) { s.Costs.Verify = step },
		"tx":        func(s *scenario.Scenario) { s.Costs.Tx = step },
		"sync":      func(s *scenario.Scenario) { s.Costs.Sync = step },
		"disk rate": func(s *scenario.Scenario) { s.Costs.DiskRate = 256 << 10 },
	} {
		require.Greater(t, took(change), base+9*step, name)
	}
}

func TestEachByzantineBehaviourLeavesItsMarkAndNoHarm(t *testing.T) {
	refused, caughtUp := Path(replica.RefusedBlock), Path(replica.CatchingUp)
	reached := func(paths ...Path) func(*Result) bool {
		return func(r *Result) bool {
			return !slices.ContainsFunc(paths, func(p Path) bool { return r.Paths[p] == 0 })
		}
	}
	ledAny := func(r *Result, like func(Block) bool) bool {
		return slices.ContainsFunc(r.Chain, func(b Block) bool { return b.Leader == 1 && like(b) })
	}
	neverLed := func(r *Result) bool { return !ledAny(r, func(Block) bool { return true }) && r.Paths[LaterRound] > 0 }
	faults := []scenario.Fault{{Kind: scenario.Ambush, For: 20 * time.Second}}
	for what, c := range map[scenario.Behaviour]struct {
		faults []scenario.Fault
		mark   func(*Result) bool
	}{
		scenario.Twin:         {faults, reached(Conviction)},
		scenario.Equivocate:   {faults, reached(Conviction)},
		scenario.Lie:          {[]scenario.Fault{{Kind: scenario.Partition, Nodes: nodes{0, 1}, On: scenario.OnProposal, For: 9 * time.Second}}, reached(Conviction)},
		scenario.DoubleVote:   {nil, func(r *Result) bool { return r.Chain[0].Traffic[Consensus].Messages > 9 }},
		scenario.Silent:       {nil, neverLed},
		scenario.NeverPropose: {nil, neverLed},
		scenario.Invalid:      {faults, func(r *Result) bool { return neverLed(r) && r.Paths[refused] > 0 }},
		scenario.Misjudge:     {nil, func(r *Result) bool { return !r.Chain[0].Fast || !r.Chain[1].Fast }},
		scenario.DropRelayed:  {nil, reached(caughtUp)},
		scenario.Forge:        {nil, reached(RefusedMessage, DroppedPeer)},
		scenario.Slow:         {nil, func(r *Result) bool { return r.Latency(100) > 600*time.Millisecond && r.Paths[LaterRound] == 0 }},
		scenario.Replay:       {nil, func(r *Result) bool { return r.Total().Traffic[Consensus].Messages > 9*int64(r.Blocks) }},
		scenario.Censor: {nil, func(r *Result) bool {
			return ledAny(r, func(b Block) bool { return b.Txs == 0 }) && !ledAny(r, func(b Block) bool { return b.Txs > 0 })
		}},
	} {
		t.Run(string(what), func(t *testing.T) {
			s := wide(60)
			s.Faults, s.Byzantine = c.faults, []scenario.Byzantine{{Node: 1, Behaviours: []scenario.Behaviour{what}}}
			if what == scenario.DropRelayed {
				s.Network.Latency = time.Millisecond // nobody relays in a mesh
			}
			r := pass(t, s, Options{})
			require.True(t, c.mark(r), "%v", r.Paths)
		})
	}
}

func TestEachFaultOfAQuorumStopsTheChainUntilItEnds(t *testing.T) {
	for _, f := range []scenario.Fault{
		{Kind: scenario.Crash},
		{Kind: scenario.Pause},
		{Kind: scenario.Partition},
		{Kind: scenario.Partition, OneWay: true},
		{Kind: scenario.Partition, Unnoticed: true},
		{Kind: scenario.Lossy, Loss: 100 * scenario.Percent},
		{Kind: scenario.Delay, By: 4 * time.Second},
		{Kind: scenario.SlowDisk, By: 4 * time.Second},
		{Kind: scenario.Flap, By: 10 * time.Millisecond},
	} {
		s := wide(20)
		f.Nodes, f.At, f.For = nodes{0, 1}, 500*time.Millisecond, 4*time.Second
		s.Faults = []scenario.Fault{f}
		for _, b := range pass(t, s, Options{}).Chain {
			// Those who still hear the others can finish the block under way once votes fall back to the mesh.
			require.False(t, b.At > f.At+s.RoundTimeout/2+2*s.Network.Latency && b.At < 4*time.Second, "block %d came at %s, during %+v", b.Height, b.At, f)
		}
	}
}

func TestUnavailableApplicationsHoldBlocksUp(t *testing.T) {
	s := wide(5)
	s.Faults = []scenario.Fault{{Kind: scenario.Unavailable, For: 4 * time.Second}}
	require.Greater(t, pass(t, s, Options{}).Chain[0].At, 4*time.Second)
	s.Faults[0].By = 300 * time.Millisecond
	first := pass(t, s, Options{}).Chain[0]
	require.True(t, first.At > 300*time.Millisecond && first.Round == 0, "%+v", first)
}

func TestApplicationsThatRejectEverythingLetNoNewBlockThrough(t *testing.T) {
	s := wide(5)
	s.Faults = []scenario.Fault{{Kind: scenario.Reject, For: 4 * time.Second}}
	require.Greater(t, pass(t, s, Options{}).Chain[0].At, 4*time.Second)
}

func TestAnAimedCrashLosesTheWriteInHand(t *testing.T) {
	lost := 0
	for seed := range int64(20) {
		s := wide(3)
		s.Seed, s.Faults = seed, []scenario.Fault{{Kind: scenario.Crash, On: scenario.OnSave, For: time.Millisecond}}
		lost += pass(t, s, Options{}).Paths[LostWrite]
	}
	require.InDelta(t, 10, lost, 7, "about half of the writes should survive")
}

func TestAWipedNodeFetchesEverything(t *testing.T) {
	s := scenario.Default()
	s.Blocks, s.Faults = 600, []scenario.Fault{{Kind: scenario.Wipe, Nodes: nodes{0}, At: time.Second, For: time.Millisecond}}
	require.Positive(t, pass(t, s, Options{}).Paths[Path(replica.CatchingUp)])
}

func TestTheApplicationChangesTheMembers(t *testing.T) {
	r := pass(t, example(t, "membership"), Options{})
	require.Equal(t, []chain.Power{0, 3, 1, 1, 2}, r.State.Members.Voters().Weights())
	require.True(t, slices.ContainsFunc(r.Chain, func(b Block) bool { return b.Leader == 4 }), "the newcomer never led")
	require.False(t, slices.ContainsFunc(r.Chain[4:], func(b Block) bool { return b.Fast }), "vote extensions rule out fast finality")
}

func TestAnIdleNetworkMakesNoBlocks(t *testing.T) {
	s := wide(5)
	s.Linger = time.Minute
	r := pass(t, s, Options{})
	require.Greater(t, r.Took, time.Minute)
	require.Less(t, r.Chain[len(r.Chain)-1].At, time.Second)
	require.Zero(t, r.Paths[Path(replica.TimedOut)])
}

func TestRealSignaturesRefuseForgeriesToo(t *testing.T) {
	s := wide(40)
	s.RealSignatures, s.Byzantine = true, []scenario.Byzantine{{Node: 1, Behaviours: []scenario.Behaviour{scenario.Forge}}}
	require.Positive(t, pass(t, s, Options{}).Paths[RefusedMessage])
}

func TestOptionsSeeAndSwayARun(t *testing.T) {
	seen := 0
	r := pass(t, wide(8), Options{
		Opinion: func(_ scenario.Node, b *chain.Block, valid bool) bool { return valid && b.Header.Leader != 3 },
		OnBlock: func(b *chain.Block, record Block, after *standing.State) {
			require.NotEqual(t, scenario.Node(3), record.Leader)
			require.Equal(t, b.Hash(), after.Parent)
			seen++
		},
	})
	require.Len(t, r.Chain, seen)
}

func TestARunEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s := scenario.Default()
	s.Blocks = 1_000_000
	_, err := Run(ctx, s, Options{OnBlock: func(*chain.Block, Block, *standing.State) { cancel() }})
	require.ErrorIs(t, err, context.Canceled)
}

// caller is an agent that passes each order on to member 0, as a note.
type caller struct {
	protocol.Protocol
	world protocol.World
	heard *[]string
}

func (c caller) NewAgent(w protocol.World, _ chain.Hash) protocol.Agent {
	c.world = w
	return c
}

func (c caller) OnRequest(order []byte) error {
	c.world.Tell(chain.Note{Attestations: []chain.Attestation{c.world.Attest(order)}}, 0)
	return nil
}

func (c caller) OnNote(_ chain.MemberID, n *chain.Note) {
	*c.heard = append(*c.heard, string(n.Attestations[0].Body))
}

func (caller) OnHeight(protocol.Position, protocol.State) {}

func (caller) OnWake() {}

func TestRequestsReachAgentsAndTheirNotesAreCounted(t *testing.T) {
	s := wide(5)
	s.Requests = []scenario.Request{{At: 100 * time.Millisecond, Node: 2, JSON: `"hello"`}}
	require.Equal(t, 1, pass(t, s, Options{}).Paths[RefusedRequest], "the default protocol has no agent")

	var heard []string
	def := catalog.Default()
	def.New = func(c protocol.Config) (protocol.Protocol, error) {
		p, err := catalog.Default().New(c)
		return caller{Protocol: p, heard: &heard}, err
	}
	r := pass(t, s, Options{Definition: def})
	require.Equal(t, []string{`"hello"`}, heard)
	require.EqualValues(t, 1, r.Total().Traffic[Notes].Messages)
}
