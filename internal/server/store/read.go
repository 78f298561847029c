package store

import (
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// What readers return may be shared, and must not be changed.

func (s *Store) snapshot() view {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.view
}

// Base is the oldest height kept, or 0 before Begin or Restore.
func (s *Store) Base() chain.Height { return s.snapshot().base }

// Latest is the newest height on disk. It is below Base while there is no block.
func (s *Store) Latest() chain.Height { return s.snapshot().latest }

// Executed is the newest height whose reply is on disk: Latest, or the one before.
func (s *Store) Executed() chain.Height {
	v := s.snapshot()
	if n := len(v.recent); n > 0 && v.recent[n-1].reply.isZero() {
		return v.latest - 1
	}
	return v.latest
}

// Tip is the state after Latest, or nil before Begin or Restore.
func (s *Store) Tip() *standing.State { return s.snapshot().state }

// Init is the app's reply to InitChain, or nil if the store did not see it.
func (s *Store) Init() *abci.ResponseInitChain {
	if o := s.snapshot().origin; o != nil {
		return o.init
	}
	return nil
}

func (v *view) notStored(h chain.Height) error {
	return fmt.Errorf("height %d: %w; the latest is %d", h, ErrNotStored, v.latest)
}

func (v *view) pruned(h chain.Height) error {
	return fmt.Errorf("height %d: %w; the oldest is %d", h, ErrPruned, v.base)
}

// readAny runs a reader on one view of the store.
func readAny[T any](s *Store, get func(*cursor, *view) (T, error)) (value T, err error) {
	for {
		v, c := s.snapshot(), cursor{Store: s}
		got, err := get(&c, &v)
		c.close()
		if err == nil {
			return got, nil
		}
		// Pruning may have taken the files from under this view.
		if s.snapshot().origin == v.origin {
			return value, s.explain(err)
		}
	}
}

// read runs a reader for a height from the base up to ahead past the latest.
func read[T any](s *Store, h, ahead chain.Height, get func(*cursor, *view) (T, error)) (T, error) {
	return readAny(s, func(c *cursor, v *view) (value T, err error) {
		switch {
		case v.origin == nil || h > v.latest+ahead:
			return value, v.notStored(h)
		case h < v.base:
			return value, v.pruned(h)
		}
		return get(c, v)
	})
}

// readEntry runs a reader for a stored block.
func readEntry[T any](s *Store, h chain.Height, get func(*cursor, *entry) (T, error)) (T, error) {
	return read(s, h, 0, func(c *cursor, v *view) (value T, err error) {
		e, err := c.entry(v, h)
		if err != nil {
			return value, err
		}
		return get(c, &e)
	})
}

func (s *Store) entry(v *view, h chain.Height) (entry, error) {
	if back := int64(v.latest - h); back < int64(len(v.recent)) {
		return v.recent[len(v.recent)-1-int(back)], nil
	}
	return s.catalogued(h)
}

// Meta gives a block's head, certificate and size, without reading its body.
func (s *Store) Meta(h chain.Height) (*Meta, error) { return readEntry(s, h, (*cursor).meta) }

func (c *cursor) metaAt(v *view, h chain.Height) (*Meta, error) {
	e, err := c.entry(v, h)
	if err != nil {
		return nil, err
	}
	return c.meta(&e)
}

func (c *cursor) meta(e *entry) (*Meta, error) {
	if e.meta != nil {
		return e.meta, nil
	}
	return load(c, finalFrame, e.final, func(payload []byte) (*Meta, error) {
		f, err := decodeFinal(payload)
		if err == nil && f.Hash != e.hash {
			err = fmt.Errorf("it is not block %d", e.height)
		}
		return &f.Meta, err
	})
}

// TxHashes gives the hashes of a block's transactions, without reading its body.
func (s *Store) TxHashes(h chain.Height) ([]chain.Hash, error) {
	return readEntry(s, h, (*cursor).hashes)
}

func (c *cursor) hashes(e *entry) ([]chain.Hash, error) {
	if e.txs == 0 {
		return nil, nil
	}
	return load(c, hashesFrame, e.hashes, func(payload []byte) ([]chain.Hash, error) {
		packed, err := cutOwner(payload, e.hash)
		if err != nil || len(packed) != e.txs*hashSize {
			return nil, fmt.Errorf("it does not hold the %d hashes of block %d", e.txs, e.height)
		}
		return decodeHashes(packed)
	})
}

// Final gives a block with its certificate. The transactions' hashes are the
// stored ones.
func (s *Store) Final(h chain.Height) (chain.Final, error) { return readEntry(s, h, (*cursor).final) }

func (c *cursor) final(e *entry) (chain.Final, error) {
	meta, err := c.meta(e)
	if err != nil {
		return chain.Final{}, err
	}
	b := &chain.Block{Head: *meta.Head}
	if b.Txs.Hashes, err = c.hashes(e); err == nil && e.txs > 0 {
		b.Txs.Data, err = load(c, bodyFrame, e.body, func(payload []byte) ([][]byte, error) { return decodeTxs(payload, e) })
	}
	return chain.Final{Block: b, Certificate: meta.Certificate}, err
}

// Finals gives consecutive blocks from a height on: at least one, at most
// count, and no further one once they hold the given bytes.
func (s *Store) Finals(from chain.Height, count int, bytes int64) ([]chain.Final, error) {
	return read(s, from, 0, func(c *cursor, v *view) (run []chain.Final, _ error) {
		for h, left := from, bytes; h == from || h <= v.latest && len(run) < count && left > 0; h++ {
			e, err := c.entry(v, h)
			if err != nil {
				return nil, err
			}
			f, err := c.final(&e)
			if err != nil {
				return nil, err
			}
			run, left = append(run, f), left-e.final.Length-f.Block.Txs.Size()
		}
		return run, nil
	})
}

// Reply gives the app's reply to FinalizeBlock.
func (s *Store) Reply(h chain.Height) (*abci.ResponseFinalizeBlock, error) {
	return readEntry(s, h, func(c *cursor, e *entry) (*abci.ResponseFinalizeBlock, error) {
		return loadReply(c, e, decodeReply)
	})
}

func loadReply[T any](c *cursor, e *entry, decode func([]byte) (T, error)) (value T, err error) {
	if e.reply.isZero() {
		return value, fmt.Errorf("the app's reply at height %d: %w", e.height, ErrNotStored)
	}
	return load(c, replyFrame, e.reply, decode)
}

// Execution gives the app's answer to a block. The height may be Base()-1,
// which before the chain's first block means the answer to InitChain.
func (s *Store) Execution(h chain.Height) (*chain.Execution, error) {
	return read(s, h+1, 1, func(c *cursor, v *view) (*chain.Execution, error) { return c.execution(v, h) })
}

func (c *cursor) execution(v *view, h chain.Height) (*chain.Execution, error) {
	if h < v.origin.state.Height {
		return v.origin.execution, nil
	}
	e, err := c.entry(v, h)
	if err != nil {
		return nil, err
	}
	return loadReply(c, &e, decodeExecution)
}

// State gives the state in which a height is decided, from Base to Latest+1.
func (s *Store) State(h chain.Height) (*standing.State, error) {
	return read(s, h, 1, func(c *cursor, v *view) (*standing.State, error) {
		if h == v.latest+1 {
			return v.state, nil
		}
		return c.state(v, h)
	})
}

// state replays heads from the checkpoint before the height.
func (c *cursor) state(v *view, h chain.Height) (*standing.State, error) {
	state := v.origin.state
	if h == state.Height {
		return state, nil
	}
	e, err := c.entry(v, h-1)
	if err != nil {
		return nil, err
	}
	// A checkpoint before the origin may be gone.
	if at, from := e.checkpoint, v.origin.at; at.segment > from.segment || at.segment == from.segment && at.Offset > from.Offset {
		if state, err = load(c, checkpointFrame, at, c.opts.Chain.Decode); err != nil {
			return nil, err
		}
	}
	for state.Height < h {
		meta, err := c.metaAt(v, state.Height)
		if err != nil {
			return nil, err
		}
		// Apply trusts its block, and a state that is wrong must not be built on.
		if err := state.CheckHead(meta.Head); err != nil {
			return nil, &disk.DamageError{File: c.Path(chainDir), Cause: err}
		}
		state = state.Apply(meta.Head)
	}
	return state, nil
}

// HeightOf finds a kept block by its hash.
func (s *Store) HeightOf(hash chain.Hash) (h chain.Height, found bool, err error) {
	v := s.snapshot()
	for i := range v.recent {
		if e := &v.recent[i]; e.hash == hash {
			return e.height, e.height >= v.base, nil
		}
	}
	if v.origin == nil {
		return 0, false, nil
	}
	b, err := s.bookmark(hashKey(hash))
	return b.height, b.height >= v.base, s.explain(err)
}
