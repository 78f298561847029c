package sim

import (
	"math"
	"slices"
	"sort"

	"github.com/anishathalye/porcupine"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// checkReceipt holds a node to its word that a write is final and on its disk.
func (w *world) checkReceipt(n *node, wr *write) {
	h := w.truth.ranAt[wr.hash]
	if h == 0 || h >= n.disk.state.Height {
		w.violate(LostTx, "node %d acknowledged the write %s=%s, which is not in its stored chain", n.index, wr.key, wr.value)
	}
	n.disk.acknowledged = max(n.disk.acknowledged, h)
}

// checkEarlyReceipt holds it to the word that the block will outlast any power cut: its own
// disk has it with a vote. The run cannot end until the block is stored after all.
func (w *world) checkEarlyReceipt(n *node, wr *write, b *chain.Block) {
	kept := slices.ContainsFunc(n.disk.blocks, func(o *chain.Block) bool { return o.Hash() == b.Hash() })
	if w.truth.ranAt[wr.hash] == 0 || !kept && n.disk.kept.Promise().Height <= b.Header.Height {
		w.violate(LostTx, "node %d acknowledged the write %s=%s, which is not on its disk", n.index, wr.key, wr.value)
	}
	w.clients.early = max(w.clients.early, b.Header.Height)
}

// checkRead reads a key at a node. A read is local: it promises the value after
// some final block, no older than any receipt that the same node has given. It
// may miss a write that only another node has acknowledged.
func (w *world) checkRead(n *node, key string) {
	d := &n.disk
	h, versions, want := d.state.Height-1, w.truth.values[key], ""
	if later := sort.Search(len(versions), func(i int) bool { return versions[i].height > h }); later > 0 {
		want = versions[later-1].value
	}
	if got := d.app.values[key]; got != want || h < d.acknowledged {
		w.violate(BadRead, "node %d read %s=%s at height %d, where it is %q, after a receipt for block %d", n.index, key, got, h, want, d.acknowledged)
	}
}

// checkWrites checks that the receipts fit one order that respects real time.
func (w *world) checkWrites() {
	var keys []string
	byKey := map[string][]porcupine.Operation{}
	for _, wr := range w.clients.writes {
		op := porcupine.Operation{Input: wr, Call: int64(wr.sentAt), Return: int64(wr.answeredAt)}
		if !wr.answered {
			// One that never ran explains no receipt, and would only slow the search.
			if w.truth.ranAt[wr.hash] == 0 {
				continue
			}
			op.Return = math.MaxInt64
		}
		if byKey[wr.key] == nil {
			keys = append(keys, wr.key)
		}
		byKey[wr.key] = append(byKey[wr.key], op)
	}
	for _, key := range keys {
		if !porcupine.CheckOperations(w.register(key), byKey[key]) {
			w.violate(NotLinearizable, "no order of the %d writes to %s explains their receipts", len(byKey[key]), key)
		}
	}
}

// register is one key, whose writes each return the value that they replace.
// Where a receipt had no result, the chain's stands in for it, or the search
// would try such writes in every order.
func (w *world) register(key string) porcupine.Model {
	before := map[string]string{}
	last := ""
	for _, v := range w.truth.values[key] {
		before[v.value], last = last, v.value
	}
	return porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, input, _ any) (bool, any) {
			wr := input.(*write)
			if wr.hasReplaced {
				return state == wr.replaced, wr.value
			}
			return state == before[wr.value], wr.value
		},
	}
}
