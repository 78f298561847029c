// Package renown is the default protocol. Every member votes with its power,
// so no score can touch safety; scores decide only who leads.
//
// Members in good standing lead in turn, in proportion to power (turns.go). A
// member that is missing, or on probation for a failed turn or a proven fault
// (record.go), is barred from leading. One that the others have timed as slow
// (timekeeper.go, report.go) is passed over without blame. Never more than f
// weight is left out at once. The score is BW-PBFT's waning credit, and the
// doubling probation is CRHCM's.
package renown

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
)

// Definition describes the protocol.
func Definition() *protocol.Definition {
	const day = 24 * 60 * 60 * 1000
	return &protocol.Definition{
		Name:    "renown",
		Summary: "all members vote; those in good standing lead in turn",
		Settings: []protocol.Setting{
			{Name: "probation_blocks", Default: 8, Min: 1, Max: 1_000_000, Doc: "blocks that a first probation lasts at least"},
			{Name: "probation_ms", Default: 4000, Min: 1, Max: day, Doc: "block time that a first probation lasts at least"},
			{Name: "max_doublings", Default: 10, Min: 0, Max: 15, Doc: "how often repeats can double a probation"},
			{Name: "forgive_blocks", Default: 1000, Min: 1, Max: 1_000_000_000, Doc: "blocks in good standing that undo one strike"},
			{Name: "forgive_ms", Default: 600_000, Min: 1, Max: 365 * day, Doc: "block time in good standing that undoes one strike"},
			{Name: "slow_turns", Default: 3, Min: 2, Max: 1000, Doc: "under rules 1, slow turns in a row that count as a failed one"},
			{Name: "slow_forgive_turns", Default: 4, Min: 1, Max: 1000, Doc: "under rules 1, prompt turns that undo a slow one"},
			{Name: "wane_k", Default: 35, Min: 1, Max: 49, Doc: "scores from k to 100-k return to 50 in one block"},
			{Name: "lapse_penalty", Default: 6, Min: 0, Max: 100, Doc: "score lost for a failed turn or a block spent missing"},
		},
		New: newRules,
	}
}

type rules struct {
	probation, forgiveness protocol.Wait
	maxStrikes             int
	// A slow turn adds slowCost to a member's slowness, and any turn takes off one.
	slowCost, slowLimit int
	k, lapse            credit.Credit
}

func newRules(c protocol.Config) (protocol.Protocol, error) {
	s := c.Settings
	return &rules{
		probation:   protocol.FirstProbation(c),
		forgiveness: protocol.Wait{Blocks: chain.Height(s["forgive_blocks"]), Time: time.Duration(s["forgive_ms"]) * time.Millisecond},
		maxStrikes:  int(s["max_doublings"]) + 1,
		slowCost:    int(s["slow_forgive_turns"]) + 1,
		slowLimit:   int(s["slow_turns"]*s["slow_forgive_turns"]) + 1,
		k:           credit.Credit(s["wane_k"]),
		lapse:       credit.Credit(s["lapse_penalty"]),
	}, nil
}
