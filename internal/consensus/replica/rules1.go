package replica

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// stepLimit is the most that a block's time may pass its parent's while that is ahead
// of the clocks. The builds that have only rules 1 refuse more than a millisecond.
func stepLimit(rules chain.Rules) time.Duration {
	if rules == chain.Rules1 {
		return time.Millisecond
	}
	return maxStep
}
