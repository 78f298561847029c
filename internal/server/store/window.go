package store

import (
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Window is the hashes of the transactions in a run of blocks.
type Window struct {
	// From is the height from which no block is left out; 0 from the chain's start.
	From chain.Height
	// Blocks ascend, and include no empty one.
	Blocks []WindowBlock
}

// WindowBlock is one block of a Window.
type WindowBlock struct {
	Height chain.Height
	Txs    []chain.Hash
}

// Window gives the newest blocks up to a height that hold at least txs
// transactions, or all that are known. The height may be Base()-1.
func (s *Store) Window(upTo chain.Height, txs int) (Window, error) {
	return read(s, upTo+1, 1, func(c *cursor, v *view) (Window, error) { return c.window(v, upTo, txs) })
}

func (c *cursor) window(v *view, upTo chain.Height, txs int) (Window, error) {
	w := Window{From: upTo + 1}
	add := func(b WindowBlock) {
		w.From, w.Blocks, txs = b.Height, append(w.Blocks, b), txs-len(b.Txs)
	}
	for h := upTo; h >= v.origin.state.Height && txs > 0; {
		e, err := c.entry(v, h)
		if err != nil {
			return Window{}, err
		}
		if e.txs > 0 {
			hashes, err := c.hashes(&e)
			if err != nil {
				return Window{}, err
			}
			add(WindowBlock{h, hashes})
		}
		h = e.earlier
	}
	for older := v.origin.window.Blocks; len(older) > 0 && txs > 0; older = older[:len(older)-1] {
		add(older[len(older)-1])
	}
	if txs > 0 {
		w.From = v.origin.window.From
	}
	slices.Reverse(w.Blocks)
	return w, nil
}

// Encode gives the window as a store keeps it and a snapshot may carry it.
func (w *Window) Encode() []byte {
	var out canon.Writer
	canon.Put(&out, w.From)
	canon.Put(&out, len(w.Blocks))
	for _, b := range w.Blocks {
		canon.Put(&out, b.Height)
		canon.Put(&out, len(b.Txs)*hashSize)
		for i := range b.Txs {
			out.Fixed(b.Txs[i][:])
		}
	}
	return out.Encoded()
}

// DecodeWindow undoes Encode, whoever made the bytes.
func DecodeWindow(encoded []byte) (Window, error) {
	r := canon.NewReader(encoded)
	w := Window{From: canon.Get[chain.Height](r)}
	for n, least := r.Count(), w.From; n > 0 && r.Err() == nil; n-- {
		h := canon.Get[chain.Height](r)
		txs, err := decodeHashes(r.Bytes())
		if err != nil || len(txs) == 0 || h < least {
			r.Fail(fmt.Errorf("block %d is malformed or out of order", h))
		}
		w.Blocks, least = append(w.Blocks, WindowBlock{h, txs}), h+1
	}
	if err := r.Finish(); err != nil {
		return Window{}, fmt.Errorf("decoding the replay window: %w", err)
	}
	return w, nil
}
