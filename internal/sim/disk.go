package sim

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// disk is what a node has synced.
type disk struct {
	kept   core.Kept
	blocks []*chain.Block // those saved at the promise's height
	data
}

// data is the part of a disk that can be fetched again.
type data struct {
	finals []chain.Final // from height 1
	// pruned counts the first blocks, of which only the replay window is left.
	pruned    int
	state     *standing.State
	execution chain.Execution
	app       app
	// acknowledged is the newest block for which the node has given a receipt.
	acknowledged chain.Height
}

func newData(genesis *standing.State) data {
	return data{state: genesis, app: app{values: map[string]string{}}}
}

func (d *disk) resume(window int) replica.Resume {
	from := replica.Resume{State: d.state, Execution: d.execution, Window: mempool.NewWindow(window, 0), Kept: d.kept, Blocks: slices.Clone(d.blocks)}
	for _, f := range d.finals {
		from.Window.Add(f.Certificate.Height, f.Block.Txs.Hashes)
		from.Certificate = f.Certificate
	}
	return from
}

func (n *node) syncCost(bytes int64) time.Duration {
	costs := &n.w.plan.Costs
	return costs.Sync + n.slowSync + transfer(bytes, costs.DiskRate)
}

func (n *node) save(s replica.Save) {
	size := certificateBytes(s.Promise.Lock) + entryBytes(s.Promise.Entry)
	for _, b := range s.Blocks {
		size += blockBytes(b)
	}
	n.saves, n.diskFree = append(n.saves, s), max(n.diskFree, n.w.now)+n.syncCost(size)
	n.at(n.diskFree, func() {
		n.syncSave()
		n.answer(0, replica.Saved{Kept: n.disk.kept})
	})
	if n.w.moment(n, scenario.OnSave); s.Promise.Committed() {
		n.w.moment(n, scenario.OnCertificate)
	}
}

// syncSave makes the oldest save durable.
func (n *node) syncSave() {
	s, d := n.saves[0], &n.disk
	n.saves = slices.Delete(n.saves, 0, 1)
	old := d.kept.Promise()
	if s.Promise.Height != old.Height {
		d.blocks = nil
	}
	d.blocks = append(d.blocks, s.Blocks...)
	d.kept, _ = core.Keep(s.Promise, func() error { return nil }) // this disk never fails
	if n.honest() {
		n.w.checkPromise(n, &old)
	}
}

func (n *node) execute(e replica.Execute) {
	w, block := n.w, e.Final.Block
	n.state, n.executing = e.After, &e
	w.decided(n, e)
	n.rename(w.holders[len(e.Before.Members):len(e.After.Members)])
	// A block that the node voted for is on its disk already.
	size := certificateBytes(e.Final.Certificate)
	if !slices.Contains(n.disk.blocks, block) {
		size += blockBytes(block)
	}
	if e.Promised {
		n.call(n.txCost(block.Txs), func() { w.acknowledgeEarly(n, block) })
	} else {
		n.call(n.txCost(block.Txs), func() {})
	}
	n.call(n.syncCost(size), func() {
		replaced := n.syncFinal()
		n.seat()
		n.step(replica.Executed{Execution: n.disk.execution})
		w.acknowledge(n, block, replaced)
		w.stored(n)
	})
	w.moment(n, scenario.OnDecision)
}

// syncFinal stores and runs the block in hand, and returns its writes' results.
func (n *node) syncFinal() (replaced []string) {
	e, d := n.executing, &n.disk
	n.executing = nil
	d.finals, d.state = append(d.finals, e.Final), e.After
	if n.keep > 0 {
		d.pruned = max(d.pruned, len(d.finals)-n.keep)
	}
	d.execution, replaced = d.app.run(e.Final.Block, n.w.keys)
	return replaced
}

// stored gives as many blocks from a height on as one answer holds.
func (d *disk) stored(from chain.Height) []chain.Final {
	first := int(from - 1)
	if first < d.pruned || first >= len(d.finals) {
		return nil
	}
	end, size := first, int64(0)
	for ; end < len(d.finals) && end-first < message.MaxFinals && size < message.FinalsBytes; end++ {
		size += d.finals[end].Block.Size()
	}
	return d.finals[first:end:end]
}

func (n *node) serve(e replica.Serve) {
	switch blocks := n.disk.stored(e.From); {
	case len(blocks) == 0:
	case e.CertificateOnly:
		n.send([]chain.MemberID{e.To}, &message.Certified{Certificate: blocks[0].Certificate})
	default:
		n.send([]chain.MemberID{e.To}, &message.Finals{Blocks: blocks})
	}
}

// crash stops the node. Of the writes on their way to the disk, any first few survive.
func (n *node) crash() {
	w := n.w
	for survivors := w.faults.dice.IntN(len(n.saves) + 1); survivors > 0; survivors-- {
		n.syncSave()
	}
	if n.executing != nil && w.faults.dice.IntN(2) == 0 {
		n.syncFinal()
	}
	if len(n.saves) > 0 || n.executing != nil {
		w.result.Paths[LostWrite]++
	}
	early := n.early
	n.life++
	n.process = process{}
	w.relink([]*node{n})
	w.reconnectClients(n)
	for _, wr := range early {
		if w.truth.ranAt[wr.hash] >= n.disk.state.Height {
			w.result.Paths[LostReceipted]++
		}
		w.goOn(wr)
	}
}

func (n *node) restart() {
	if n.disk.kept.Promise().Height == n.disk.state.Height {
		n.w.result.Paths[ResumedRound]++
	}
	n.start()
	n.forgetLinks()
	n.w.relink([]*node{n})
}
