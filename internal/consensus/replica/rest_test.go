package replica_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
)

func TestAChainRestsWhileItsOnlyWorkIsPaused(t *testing.T) {
	replacements := 0
	for name, prepare := range map[string]func(chain.Txs) chain.Txs{
		"left out": func(chain.Txs) chain.Txs { return chain.Txs{} },
		"replaced": func(offered chain.Txs) chain.Txs {
			if offered.Len() == 0 {
				return offered
			}
			replacements++
			return chain.NewTxs([][]byte{fmt.Append(nil, replacements)})
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, clusterStart(t, 0, 4), false)
			c.prepare = prepare
			c.step(0, replica.Submitted{Txs: chain.NewTxs([][]byte{[]byte("unwanted")}), Gas: make([]chain.Gas, 1)})
			c.pass(time.Minute)
			blocks := len(c.finals[0])
			t.Logf("%d blocks in a minute", blocks)
			if blocks < 4 || blocks > 100 {
				t.Errorf("%d blocks in a minute, want a few for each pause", blocks)
			}
			for _, f := range c.finals[0] {
				if h := f.Block.Header; h.FollowUp != 0 && h.TxCount > 0 {
					t.Errorf("block %d ran a transaction, but no follow-up will show what that changed", h.Height)
				}
			}

			c.prepare = func(offered chain.Txs) chain.Txs { return offered }
			c.pass(2 * time.Minute)
			finals := c.finals[0]
			work, last := finals[len(finals)-2].Block, finals[len(finals)-1].Block
			if work.Txs.Len() != 1 || work.Header.FollowUp != 0 || last.Header.FollowUp != 1 {
				t.Errorf("once taken, it must commit and get one follow-up: the chain ends in %+v and %+v", work.Header, last.Header)
			}
		})
	}
}

// A leader that executes late hears from waiting voters before its own follow-up is due.
func TestAFollowUpThatIsAskedForEarlyCallsForNoOther(t *testing.T) {
	c := newCluster(t, clusterStart(t, 0, 4), false)
	c.prepare = func(offered chain.Txs) chain.Txs { return offered }
	c.step(0, replica.Submitted{Txs: chain.NewTxs([][]byte{[]byte("work")}), Gas: make([]chain.Gas, 1)})
	c.settle()
	work := len(c.finals[0])
	if work == 0 || c.finals[0][work-1].Block.Txs.Len() != 1 {
		t.Fatal("the chain must end in the work while no time has passed")
	}
	for id := range chain.MemberID(4) {
		c.post(id, &message.Status{Height: chain.Height(work + 1), Waiting: true}, (id+1)%4)
	}
	c.settle()
	if len(c.finals[0]) != work+1 {
		t.Fatal("the leader did not answer a waiting voter")
	}
	c.pass(time.Minute)
	if after := c.finals[0][work:]; len(after) != 1 || after[0].Block.Header.FollowUp != 1 {
		t.Errorf("%d blocks after the work, the first of them follow-up %d; want one follow-up", len(after), after[0].Block.Header.FollowUp)
	}
}

// settle delivers frames until none is left. No time passes.
func (c *cluster) settle() {
	for len(c.frames) > 0 {
		c.run(1)
	}
}

// pass lets time go by without new work.
func (c *cluster) pass(span time.Duration) {
	for end := c.elapsed + span; c.elapsed < end; c.elapsed += 50 * time.Millisecond {
		for id := range chain.MemberID(len(c.replicas)) {
			c.step(id, replica.Tick{})
		}
		c.settle()
	}
}
