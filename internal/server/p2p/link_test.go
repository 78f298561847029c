package p2p

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAFloodOfNotesIsSlowedAndAHeartbeatIsNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m noteMeter
		for range 10_000 {
			time.Sleep(defaultPace.beat)
			began := time.Now()
			if m.pace(t.Context(), 1); time.Since(began) > 0 {
				t.Fatal("a ping had to wait")
			}
		}
		began := time.Now()
		for range 100_000 {
			m.pace(t.Context(), 1)
		}
		if took := time.Since(began); took < 2*time.Second {
			t.Errorf("100,000 notes passed in %s", took)
		}
	})
}
