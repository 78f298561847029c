package sim

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/replica"
)

// clients are the users of the simulated network.
type clients struct {
	dice   *rand.Rand
	all    []*client
	writes []*write
	byHash map[chain.Hash]*write
	// open counts the writes that have no receipt yet.
	open int
	// early is the newest block for which a receipt went out before its sync.
	early chain.Height
}

// client stays with its node for as long as that lives, so a transaction that a
// node takes and then loses is never rescued by being sent again.
type client struct {
	node *node
	open []*write
	// once is set for an operator that sends one write.
	once bool
	// attempt numbers the connections; only the newest goes on.
	attempt int
}

// write is one transaction, as its client sees it.
type write struct {
	client     *client
	tx         []byte
	hash       chain.Hash
	key, value string
	// after must run first: it was sent just before, over the same connection.
	after *write

	sentAt, answeredAt time.Duration
	answered           bool
	// last says that its receipt completed its burst.
	last bool
	// replaced is the receipt's result, unless that only said "already committed".
	replaced    string
	hasReplaced bool
}

func (w *world) startClients() {
	w.clients.byHash = map[chain.Hash]*write{}
	for range w.plan.Load.Clients {
		c := w.newClient(false)
		w.after(upTo(w.clients.dice, w.plan.Load.Pause), func() { w.burst(c) })
	}
	for i, change := range w.plan.Changes {
		w.holdUntil(change.At, func() {
			w.trace(nil, "a client asks for power %d for node %d", change.Power, change.Node)
			c := w.newClient(true)
			w.newWrite(c, powerKey, fmt.Sprintf(powerValue, i, change.Node, change.Power))
			w.submit(c)
		})
	}
	for _, r := range w.plan.Requests {
		w.holdUntil(r.At, func() {
			if n := w.nodes[r.Node]; n.up() {
				n.at(n.work(0), func() { n.request(r.JSON) })
			}
		})
	}
}

func (w *world) newClient(once bool) *client {
	c := &client{once: once}
	w.clients.all = append(w.clients.all, c)
	return c
}

func (w *world) newWrite(c *client, key, value string) {
	text := key + "=" + value
	tx := bytes.Repeat([]byte(" "), max(int(w.plan.Load.TxBytes), len(text)))
	copy(tx, text)
	wr := &write{client: c, tx: tx, hash: chain.Sum(tx), key: key, value: value, sentAt: w.now}
	if len(c.open) > 0 {
		wr.after = c.open[len(c.open)-1]
	}
	c.open, w.clients.writes, w.clients.byHash[wr.hash] = append(c.open, wr), append(w.clients.writes, wr), wr
	w.clients.open++
}

func (w *world) anyKey() string { return "k" + strconv.Itoa(w.clients.dice.IntN(w.plan.Load.Keys)) }

func (w *world) burst(c *client) {
	if w.watch.phase >= settling {
		return
	}
	for range w.plan.Load.Burst {
		w.newWrite(c, w.anyKey(), strconv.Itoa(len(w.clients.writes)))
	}
	w.submit(c)
}

// anyHost draws an honest node that is up; once the faults have stopped, a
// sound one if there is any.
func (w *world) anyHost() *node {
	var fallback *node
	first := w.clients.dice.IntN(len(w.nodes))
	for i := range w.nodes {
		if n := w.nodes[(first+i)%len(w.nodes)]; n.honest() && n.up() {
			if w.watch.phase == troubled || n.sound() {
				return n
			}
			fallback = n
		}
	}
	return fallback
}

// submit sends a client's node those of its writes that the node does not have.
func (w *world) submit(c *client) {
	c.attempt++
	attempt := c.attempt
	again := func() {
		w.after(w.plan.RoundTimeout/10, func() {
			if c.attempt == attempt && len(c.open) > 0 {
				w.submit(c)
			}
		})
	}
	if c.node == nil {
		if c.node = w.anyHost(); c.node == nil {
			again()
			return
		}
	}
	n := c.node
	n.at(n.work(time.Duration(len(c.open))*w.plan.Costs.Tx), func() {
		if c.attempt == attempt && !n.take(c) {
			w.result.Paths[FullMempool]++
			again()
		}
	})
}

// take is a node's side of a submission. It reports whether all found room.
func (n *node) take(c *client) (all bool) {
	var offered, taken chain.Txs
	var writes []*write
	for _, wr := range c.open {
		if !wr.answered && n.waiting[wr.hash] == nil {
			offered.Data, offered.Hashes, writes = append(offered.Data, wr.tx), append(offered.Hashes, wr.hash), append(writes, wr)
		}
	}
	all = true
	for i, refusal := range n.replica.Vet(offered) {
		switch {
		case errors.Is(refusal, mempool.ErrFull):
			all = false
		case errors.Is(refusal, mempool.ErrCommitted):
			n.w.result.Paths[RefusedReplay]++
			n.w.receipt(n, writes[i])
		default:
			if n.waiting[writes[i].hash] = writes[i]; refusal == nil {
				taken.Add(offered, i)
			}
		}
	}
	if taken.Len() > 0 {
		n.step(replica.Submitted{Txs: taken, Gas: make([]chain.Gas, taken.Len())})
	}
	return all
}

// reconnectClients has a node's clients send what is unanswered to another.
func (w *world) reconnectClients(from *node) {
	for _, c := range w.clients.all {
		if c.node != from {
			continue
		}
		for _, wr := range c.open {
			// Order is promised only among what is sent to one node.
			wr.after = nil
			delete(from.waiting, wr.hash)
		}
		if c.node = nil; len(c.open) > 0 {
			w.submit(c)
		}
	}
}

// acknowledge gives the receipts for a block that a node has stored and run.
func (w *world) acknowledge(n *node, b *chain.Block, replaced []string) {
	for _, wr := range n.early {
		w.afterReceipt(n, wr)
	}
	n.early = nil
	for i := 0; len(n.waiting) > 0 && i < b.Txs.Len(); i++ {
		if wr := n.waiting[b.Txs.Hashes[i]]; wr != nil {
			delete(n.waiting, wr.hash)
			wr.replaced, wr.hasReplaced = replaced[i], true
			w.receipt(n, wr)
		}
	}
}

// acknowledgeEarly gives them before the block's sync, which each client's next call waits for.
func (w *world) acknowledgeEarly(n *node, b *chain.Block) {
	if len(n.waiting) == 0 {
		return
	}
	for i, replaced := range n.disk.app.foresee(b) {
		if wr := n.waiting[b.Txs.Hashes[i]]; wr != nil {
			delete(n.waiting, wr.hash)
			wr.replaced, wr.hasReplaced = replaced, true
			w.checkEarlyReceipt(n, wr, b)
			w.answer(wr)
			n.early = append(n.early, wr)
		}
	}
}

func (w *world) receipt(n *node, wr *write) {
	w.answer(wr)
	w.afterReceipt(n, wr)
}

func (w *world) answer(wr *write) {
	wr.answered, wr.answeredAt = true, w.now
	w.clients.open--
	if w.watch.phase == settling {
		w.progress()
	}
	c := wr.client
	for len(c.open) > 0 && c.open[0].answered {
		c.open = c.open[1:]
	}
	wr.last = len(c.open) == 0 && !c.once
}

func (w *world) afterReceipt(n *node, wr *write) {
	if w.checkReceipt(n, wr); wr.last {
		w.checkRead(n, wr.key)
	}
	w.goOn(wr)
}

func (w *world) goOn(wr *write) {
	if wr.last {
		w.after(upTo(w.clients.dice, w.plan.Load.Pause), func() { w.burst(wr.client) })
	}
}

// evicted has clients send again what a node has given up on, as it tells them.
func (w *world) evicted(n *node, txs []chain.Hash) {
	w.result.Paths[EvictedTx] += len(txs)
	if slices.ContainsFunc(txs, func(tx chain.Hash) bool { return n.waiting[tx] != nil }) {
		w.reconnectClients(n)
	}
}
