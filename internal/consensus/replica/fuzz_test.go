package replica_test

import (
	"reflect"
	"slices"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/wire"
)

// FuzzPeerInput lets a network run for some frames, puts two of the fuzzer's in
// place of the next, and runs on. Forged signatures may fork or halt it, but
// nothing may panic a replica. The seeds are the frames that were really due.
func FuzzPeerInput(f *testing.F) {
	const lead, aftermath, maxNudged = 400, 120, 512
	var starts []*standing.State
	for protocol := range catalog.All() {
		starts = append(starts, clusterStart(f, protocol, 4), clusterStart(f, protocol, 7))
	}
	seeded := map[reflect.Type]bool{}
	for setup := range 2 * len(starts) {
		c, seen := newCluster(f, starts[setup/2], setup%2 == 1), map[reflect.Type]int{}
		for at := range lead {
			due, _ := c.next()
			m, err := wire.Decode(due.bytes)
			if err != nil {
				f.Fatal(err)
			}
			// The first of its kind, and one from a later height.
			kind := reflect.TypeOf(m)
			if seen[kind]++; seen[kind] == 1 && c.lossy || seen[kind] == 12 && !c.lossy {
				f.Add(uint8(setup), uint16(at), uint8(0), uint8(setup%2), due.bytes, due.bytes)
				seeded[kind] = true
			}
			c.deliver(due)
		}
		if !c.lossy && len(c.finals[0]) == 0 {
			f.Fatalf("setup %d decides nothing", setup)
		}
	}
	if len(seeded) < 14 {
		f.Fatalf("the seeds hold only %v", seeded)
	}

	f.Fuzz(func(t *testing.T, setup uint8, at uint16, other, nudge uint8, first, second []byte) {
		c := newCluster(t, starts[int(setup)/2%len(starts)], setup%2 == 1)
		c.run(int(at) % lead)
		due, _ := c.next()
		// Reaching this state is dear, so it gets the frame with each byte changed in turn.
		for i := 0; nudge > 0 && i < min(len(first), maxNudged); i++ {
			changed := slices.Clone(first)
			changed[i] += nudge
			c.deliver(frame{due.from, due.to, changed})
		}
		c.deliver(frame{due.from, due.to, first})
		// The second comes from the same peer, another, or an observer.
		from := (due.from + chain.MemberID(other)) % chain.MemberID(len(c.replicas)+1)
		if from == due.to || int(from) == len(c.replicas) {
			from = replica.FirstObserver
			c.step(due.to, replica.LinkUp{Peer: from})
		}
		c.deliver(frame{from, due.to, second})
		c.run(aftermath)
	})
}
