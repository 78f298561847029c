//go:build heavy

package explore

import "testing"

func TestHeavyEveryProtocolHolds(t *testing.T) { holds(t, 1001, 1000) }

func TestHeavyEveryProtocolWithstandsASiege(t *testing.T) { withstands(t, 1001, 2*generation) }
