package mempool

import "github.com/renown-bft/renown/internal/chain"

// Window remembers the newest committed transactions, so that one sent again
// does not run again. It keeps two generations and drops the older whole, which
// costs nothing for each transaction.
type Window struct {
	size         int
	young, old   map[fingerprint]chain.Height
	youngFrom    chain.Height
	from, height chain.Height
}

// fingerprint is half a hash: finding a second transaction for a given one
// takes 2^128 tries, and a pair made to collide only harms its maker.
type fingerprint [16]byte

// NewWindow returns a window of at least size transactions, to be given every
// block from a height on. From the chain's first block, give 0.
func NewWindow(size int, from chain.Height) *Window {
	return &Window{size: size, from: from, youngFrom: from, height: from - 1,
		young: map[fingerprint]chain.Height{}, old: map[fingerprint]chain.Height{}}
}

// Add records the transactions of the next block. Empty blocks may be left out.
func (w *Window) Add(height chain.Height, txs []chain.Hash) {
	if len(w.young) >= w.size {
		clear(w.old)
		w.young, w.old = w.old, w.young
		w.from, w.youngFrom = w.youngFrom, height
	}
	for i := range txs {
		w.young[fingerprint(txs[i][:16])] = height
	}
	w.height = height
}

func (w *Window) find(tx *chain.Hash) (chain.Height, bool) {
	if h, ok := w.old[fingerprint(tx[:16])]; ok {
		return h, true
	}
	h, ok := w.young[fingerprint(tx[:16])]
	return h, ok
}

// covers reports whether the window holds every block after the height.
func (w *Window) covers(after chain.Height) bool { return after >= w.from-1 }
