package trial

import (
	"math"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func play(t *testing.T, s scenario.Scenario) Figures {
	t.Helper()
	f, err := Play(t.Context(), s)
	if err != nil || f.Violation != "" {
		t.Fatal(err, f.Violation)
	}
	return f
}

func TestFiguresOfASoundRun(t *testing.T) {
	f := play(t, Setup("pbft", WAN, 4, 40, 8))
	if f.Halted || f.Fairness != 1 || f.Wronged != 0 || f.LostRounds != 0 || f.Voters != 4 || f.ByKind[sim.Consensus] != 24 || !math.IsNaN(f.Routed) {
		t.Errorf("got %+v", f)
	}
	// Little's law ties two figures that are taken apart.
	if inFlight := f.Throughput * f.Latency / 1000; inFlight < 6 || inFlight > 10 {
		t.Errorf("%.0f writes a second at %.0f ms make %.1f in flight, want about 8", f.Throughput, f.Latency, inFlight)
	}
}

func TestFairnessGoesByPower(t *testing.T) {
	for protocol, want := range map[string]float64{"renown": 1, "pbft": 3.25 * 3.25 / (4 * 3.0625)} {
		s := Setup(protocol, LAN, 4, 56, 8)
		s.Powers = []chain.Power{4, 1, 1, 1}
		if got := play(t, s).Fairness; math.Abs(got-want) > .01 {
			t.Errorf("%s has fairness %.3f, want %.3f", protocol, got, want)
		}
	}
}

// This also fails if a protocol renames the role of a dead member.
func TestEveryProtocolButPBFTRoutsTheDead(t *testing.T) {
	for _, def := range catalog.All() {
		s := Setup(def.Name, WAN, 4, 30, 8)
		Kill(&s, []scenario.Node{2})
		if f := play(t, s); f.Routed != Count(def.Name != "pbft") || f.Routed == 1 && (f.RoutTime <= 0 || f.RoutTime > 10) {
			t.Errorf("%s: routed %v in %v s", def.Name, f.Routed, f.RoutTime)
		}
	}
}

func TestAPunishedSoundMemberIsCounted(t *testing.T) {
	s := Setup("renown", LAN, 4, 30, 8)
	s.Faults = []scenario.Fault{{Kind: scenario.Crash, On: scenario.OnProposal}}
	s.Blocks, s.Load.Pause = 60, s.RoundTimeout/2
	if f := play(t, s); f.Wronged != 1 {
		t.Errorf("%v were wronged, want the one that the unnamed fault befell", f.Wronged)
	}
}

func TestAHaltedChainHasNoSpeed(t *testing.T) {
	s := Setup("renown", LAN, 4, 5, 8)
	Kill(&s, Draw(1, 4, 2))
	if f := play(t, s); !f.Halted || !f.Outside || f.Throughput != 0 || !math.IsNaN(f.Latency) {
		t.Errorf("got %+v", f)
	}
}
