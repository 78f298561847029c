package mempool

import "github.com/renown-bft/renown/internal/consensus/chain"

// Window remembers the newest committed transactions, so that one sent again
// does not run again. It keeps two generations and drops the older whole, which
// costs nothing for each transaction.
type Window struct {
	size         int
	young, old   *generation
	youngFrom    chain.Height
	from, height chain.Height
}

// NewWindow returns a window of at least size transactions, to be given every
// block from a height on. From the chain's first block, give 0.
func NewWindow(size int, from chain.Height) *Window {
	return &Window{size: size, from: from, youngFrom: from, height: from - 1, young: newGeneration(), old: newGeneration()}
}

// Add records the transactions of the next block, with the places of those that
// failed, in ascending order. Empty blocks may be left out.
func (w *Window) Add(height chain.Height, txs []chain.Hash, failed ...int) {
	w.add(height, txs, failed, false)
}

// AddUnjudged is Add for a block whose results are not at hand.
func (w *Window) AddUnjudged(height chain.Height, txs []chain.Hash) { w.add(height, txs, nil, true) }

func (w *Window) add(height chain.Height, txs []chain.Hash, failed []int, unjudged bool) {
	if len(w.young.keys) >= w.size {
		w.old.clear(len(w.young.keys))
		w.young, w.old = w.old, w.young
		w.from, w.youngFrom = w.youngFrom, height
	}
	w.young.add(height, txs, failed, unjudged)
	w.height = height
}

func (w *Window) find(tx *chain.Hash) (outcome, bool) {
	first, earlier := w.old.find(tx)
	if earlier && first.succeeded() {
		return first, true
	}
	if later, ok := w.young.find(tx); ok {
		return later, true
	}
	return first, earlier
}

// covers reports whether the window holds every block after the height.
func (w *Window) covers(after chain.Height) bool { return after >= w.from-1 }
