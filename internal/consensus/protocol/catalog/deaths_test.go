package catalog

import (
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

// loaded is a busy chain whose agents run, at a pace and lag drawn from the seed.
type loaded struct {
	*protocoltest.Net
	agents *protocoltest.Agents
	random *rand.Rand
}

func load(t *testing.T, def *protocol.Definition, members, seed int) loaded {
	n, err := protocoltest.New(def, protocoltest.Genesis(def, members, seed))
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	n.Gap, n.Lag = time.Duration(100+random.IntN(400))*time.Millisecond, chain.Height(random.IntN(2))
	return loaded{n, protocoltest.NewAgents(n), random}
}

func (l loaded) run(blocks int) error {
	for range blocks {
		if err := l.Step(protocoltest.Block{Txs: 1, Statements: l.agents.Statements()}); err != nil {
			return err
		}
	}
	return nil
}

func TestFourOfTwentyDieAtOnce(t *testing.T) {
	for _, def := range All() {
		within := 0
		for seed := 0; within < fewerIfShort(40); seed++ {
			if seed == 200 {
				t.Fatalf("%s tolerated the deaths on only %d of %d seeds", def.Name, within, seed)
			}
			l := load(t, def, 20, seed)
			if err := l.run(1 + l.random.IntN(30)); err != nil {
				t.Fatal(err)
			}
			for _, id := range l.random.Perm(20)[:4] {
				l.Habits[chain.MemberID(id)] = protocoltest.Dead
			}
			// The next block records answers that were signed before the deaths,
			// so a committee that it seats is as current as the one that it ends.
			if l.run(1) != nil || !l.Tolerates() {
				continue
			}
			within++
			if err := l.run(120); err != nil {
				t.Errorf("%s, seed %d: %v", def.Name, seed, err)
			}
		}
	}
}

func TestFourteenOfThirtyDieSlowly(t *testing.T) {
	for _, def := range All() {
		for seed := range fewerIfShort(10) {
			l := load(t, def, 30, seed)
			err := l.run(10)
			for _, id := range l.random.Perm(30)[:14] {
				l.Habits[chain.MemberID(id)] = protocoltest.Dead
				if err == nil {
					err = l.run(40)
				}
			}
			if def.Committee && err != nil || !def.Committee && !errors.Is(err, protocoltest.ErrHalted) {
				t.Errorf("%s, seed %d: got %v; a committee should go on, and all members should halt", def.Name, seed, err)
			}
		}
	}
}

func fewerIfShort(n int) int {
	if testing.Short() {
		return n / 10
	}
	return n
}
