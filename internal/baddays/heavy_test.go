//go:build heavy

package baddays

import "testing"

func TestHeavyTwoHundredKills(t *testing.T) {
	t.Parallel()
	killRepeatedly(t, 200)
}

func TestHeavyPowerCuts(t *testing.T) {
	t.Parallel()
	cutPower(t, 16)
}

func TestHeavyFlippedBytes(t *testing.T) {
	t.Parallel()
	flipBytes(t, 6)
}

func TestHeavyFloods(t *testing.T) {
	t.Parallel()
	withstandFloods(t, 5)
}

func TestHeavyThousandsOfStalledClients(t *testing.T) {
	t.Parallel()
	stallClients(t, 8000, 1000, 256<<20)
}
