//go:build heavy

package sim

import (
	"testing"
	"time"
)

func TestHeavyAFarMemberIsNeverPunished(t *testing.T) { farMember(t, 10_000) }

func TestHeavyASplitOfADayHealsWithinTwoTimeouts(t *testing.T) { split(t, 24*time.Hour, true) }
