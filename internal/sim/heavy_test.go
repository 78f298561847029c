//go:build heavy

package sim

import (
	"testing"
	"time"
)

func TestHeavyAFarMemberIsNeverPunished(t *testing.T) { farMember(t, 10_000) }

func TestHeavyLateLeadersCostAtMostThreefold(t *testing.T) {
	lateLeadersCostAtMostThreefold(t, 4, 20_000)
	lateLeadersCostAtMostThreefold(t, 7, 20_000, "490 ms", "staggered", "to f voters only", "never")
	lateLeadersCostAtMostThreefold(t, 16, 20_000, "staggered", "never")
}

func TestHeavyASplitOfADayHealsWithinTwoTimeouts(t *testing.T) { split(t, 24*time.Hour, true) }
