package attack

import (
	"math"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim"
)

// The load is light, so that a write waits for the attack and not for a queue.
const (
	clients = 2
	pause   = 500 * time.Millisecond
)

// samples is how many points a course over time has.
const samples = 20

// Gain is what colluders got while they attacked. A run ends at a fork, and then
// has no figure that is taken over the whole attack.
type Gain struct {
	// Writes are those committed in a second.
	Writes float64
	// FailedRounds is how many rounds ended without a block.
	FailedRounds float64
	// Blocks is the percentage that colluders made.
	Blocks float64
	// Weight is the greatest percentage of the voters' weight that they held.
	Weight float64
	// Framed counts the honest members that the chain ever showed as missing or
	// as failed leaders.
	Framed float64

	// At even steps through the attack: the writes so far, and the colluders' weight.
	written, held [samples + 1]float64
}

type meter struct {
	gang  gang
	scale Scale
	Gain
	framed       map[chain.MemberID]bool
	made, theirs float64
	// sampled is the last step that a block has fallen in.
	sampled int
}

func newMeter(g gang, scale Scale) *meter {
	return &meter{gang: g, scale: scale, framed: map[chain.MemberID]bool{}}
}

func (m *meter) onBlock(b *chain.Block, record sim.Block, after *standing.State) {
	since := record.At - m.scale.Honeymoon
	if since >= m.scale.Length {
		return
	}
	voters := after.LineupWith(chain.Updates{}).Voters
	weight, txs := 100*float64(m.gang.weight(voters))/float64(voters.Total()), 0
	if since < 0 {
		m.Weight = weight
	} else {
		m.sampled, txs = int(since*samples/m.scale.Length)+1, record.Txs
		m.Weight, m.FailedRounds = max(m.Weight, weight), m.FailedRounds+float64(record.Round)
		m.judge(b.Header.Leader, after)
	}
	for i := m.sampled; i <= samples; i++ {
		m.written[i], m.held[i] = m.written[i]+float64(txs), weight
	}
}

func (m *meter) judge(leader chain.MemberID, after *standing.State) {
	if m.made++; m.gang.has(leader) {
		m.theirs++
	}
	for id := chain.MemberID(m.gang.size()); int(id) < m.gang.members; id++ {
		if a := after.Attendance(id); a.Missing || a.Act == protocol.FailedToLead {
			m.framed[id] = true
		}
	}
}

func (m *meter) gain(forked bool) *Gain {
	g := m.Gain
	g.Writes, g.Blocks, g.Framed = g.written[samples]/m.scale.Length.Seconds(), 100*m.theirs/m.made, float64(len(m.framed))
	if forked {
		g.Writes, g.FailedRounds, g.Blocks = math.NaN(), math.NaN(), math.NaN()
		for i := m.sampled + 1; i <= samples; i++ {
			g.written[i], g.held[i] = math.NaN(), math.NaN()
		}
	}
	return &g
}
