//go:build docker

package compose

import (
	"context"
	"flag"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/tools/devnet"
)

var soak = flag.Duration("soak", 0, "repeat the faults, on random members, for this long")

// spell is the least time that a fault lasts: two round timeouts, or in a soak
// up to twelve, which also outlasts a silent link.
func spell() time.Duration {
	if *soak > 0 {
		return 2*time.Second + rand.N(10*time.Second)
	}
	return 2 * time.Second
}

// Each fault takes the members in a random order, and undoes itself.
var faults = []struct {
	name    string
	inflict func(l *load, m []int)
}{
	{"one member cut off", func(l *load, m []int) {
		heal := l.cut(m[:1], m[1:])
		l.serves(m[1:])
		heal()
	}},
	{"split in halves", func(l *load, m []int) {
		heal := l.cut(m[:2], m[2:])
		for _, i := range []int{m[0], m[2]} {
			ctx, cancel := context.WithTimeout(l.t.Context(), spell())
			require.Error(l.t, l.fence(ctx, i), "half of the members made a block")
			cancel()
		}
		heal()
	}},
	{"one member hears nobody", func(l *load, m []int) {
		heal := l.drop(m[0], 100, m[1:]...)
		l.serves(m[1:])
		heal()
	}},
	{"one link dead in one direction", func(l *load, m []int) {
		heal := l.drop(m[0], 100, m[1])
		l.serves(m[2:])
		heal()
	}},
	{"two members lose 15% of packets", func(l *load, m []int) {
		first, second := l.drop(m[0], 15, m[1:]...), l.drop(m[1], 15, m[0], m[2], m[3])
		l.serves(m)
		first()
		second()
	}},
	{"one member paused", func(l *load, m []int) {
		l.docker("pause", m[0])
		defer l.docker("unpause", m[0])
		l.serves(m[1:])
	}},
	{"one member killed", func(l *load, m []int) {
		l.docker("kill", m[0])
		l.serves(m[1:])
		l.docker("start", m[0])
	}},
	{"all killed at once", func(l *load, _ []int) {
		l.run(append([]string{"docker", "kill"}, l.ids...)...)
		l.run(append([]string{"docker", "start"}, l.ids...)...)
	}},
	{"rolling restart", func(l *load, m []int) {
		for _, i := range m {
			l.stop(i)
			l.docker("start", i)
			l.await("readiness", l.clients[i].Ready)
		}
	}},
}

// commits waits for a new write to become final at each of the members.
func (l *load) commits(at []int) {
	l.t.Helper()
	for _, i := range at {
		l.await("a commit at "+devnet.Name(i), func(ctx context.Context) error { return l.fence(ctx, i) })
	}
}

// serves lets a fault last, and then demands progress in spite of it.
func (l *load) serves(at []int) {
	l.t.Helper()
	time.Sleep(spell())
	l.commits(at)
}

// staleRead has a cut-off member miss a write, and gives what it then reads.
func (l *load) staleRead() operation {
	heal := l.cut([]int{0}, []int{1, 2, 3})
	put := operation{kind: write, key: "missed", value: l.fresh(), called: time.Since(l.began)}
	l.await("a write", func(ctx context.Context) error { return l.perform(ctx, 1, &put) })
	get := operation{kind: localRead, key: put.key, called: time.Since(l.began)}
	l.await("a read", func(ctx context.Context) error { return l.perform(ctx, 0, &get) })
	heal()
	return get
}

func TestDockerFaultsUnderLoad(t *testing.T) {
	l := &load{cluster: startCluster(t), began: time.Now()}
	all := rand.Perm(members)
	l.commits(all)
	finish := l.start()
	for first := true; first || time.Since(l.began) < *soak; first = false {
		for _, f := range faults {
			m := rand.Perm(members)
			t.Logf("%4.0fs %s %v", time.Since(l.began).Seconds(), f.name, m)
			f.inflict(l, m)
			l.commits(all)
		}
	}
	stale := l.staleRead()
	finish()
	l.commits(all)

	last := slices.Max(l.receipts[:])
	versions := l.versions(last)
	require.NoError(t, checkHistory(l.history, versions))
	counts := map[kind]int{}
	for _, op := range l.history {
		counts[op.kind]++
	}
	require.Greater(t, min(counts[write], counts[fencedRead], counts[localRead]), clientCount, "the clients hardly ran")
	t.Logf("%d blocks, %d writes, %d fenced and %d local reads", last, counts[write], counts[fencedRead], counts[localRead])

	// The same history must fail once the stale read claims to be linearizable.
	stale.kind = fencedRead
	require.ErrorContains(t, checkHistory(append(l.history, stale), versions), "not linearizable")

	for i := range members {
		l.awaitHealthy(i)
	}
	for i := range members {
		l.stop(i)
		t.Log(l.run(l.program, "audit", "--home", filepath.Join(l.dir, devnet.Name(i))))
	}
}
