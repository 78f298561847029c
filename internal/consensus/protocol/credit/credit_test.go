package credit

import (
	"math"
	"testing"
)

func TestWaneVectors(t *testing.T) {
	for k, table := range map[Credit]map[Credit]Credit{
		35: {0: 1, 10: 2, 34: 14, 35: 15, 50: 0, 64: -14, 65: -15, 90: -3, 99: -2, 100: -1},
		25: {10: 4, 24: 23, 75: -25, 90: -5},
	} {
		for c, want := range table {
			if got := Wane(c, k); got != want {
				t.Errorf("k=%d: wane(%d) = %d, want %d", k, c, got, want)
			}
		}
	}
}

func TestWaneTakesATrueFloor(t *testing.T) {
	for k := Credit(1); k <= 49; k++ {
		for c := Max - k; c <= Max; c++ {
			want := math.Floor(float64((k-49)*(Max-c)*(Max-c))/float64(k*k)) - 1
			if got := Wane(c, k); float64(got) != want {
				t.Errorf("k=%d: wane(%d) = %d, want %v", k, c, got, want)
			}
		}
	}
}

func TestBlocksToTheMiddle(t *testing.T) {
	for _, c := range []struct {
		k, from Credit
		want    int
	}{{25, 100, 8}, {35, 100, 12}, {45, 100, 19}, {25, 0, 11}, {35, 0, 17}, {45, 0, 33}} {
		blocks := 0
		for at := c.from; at != Start && blocks < 100; blocks++ {
			at = at.After(c.k, 0)
		}
		if blocks != c.want {
			t.Errorf("k=%d: %d blocks from %d, want %d", c.k, blocks, c.from, c.want)
		}
	}
}

func TestANormalRoundClimbsToTheTop(t *testing.T) {
	c := Start
	for _, want := range []Credit{66, 67, 69, 73, 79, 88, 100} {
		if c = c.After(35, 2*Unit(35)); c != want {
			t.Fatalf("got %d, want %d", c, want)
		}
	}
}
