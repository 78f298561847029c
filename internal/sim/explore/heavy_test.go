//go:build heavy

package explore

import "testing"

func TestHeavyEveryProtocolHolds(t *testing.T) { holds(t, 1001, 1000) }
