package rpc

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/store"
)

// history reads the store, and keeps at hand what clients ask for again.
// Callers see to it that a height is published.
type history struct {
	store *store.Store
	// states are by height, modulo their number. The store has to replay heads for one.
	states [64]atomic.Pointer[standing.State]
	// replaying keeps clients' replays to one processor.
	replaying sync.Mutex
	oldest    atomic.Pointer[landmark]

	// newest are blocks as the engine gave them. Their transactions lie within
	// requests and batches of unknown size, so only two are kept.
	newest [2]atomic.Pointer[executed]

	mu     sync.Mutex
	blocks []*executed // in the order in which they were kept
}

// executed is a block with the application's reply, which has a result for
// each transaction.
type executed struct {
	Block *chain.Block
	Reply *abci.ResponseFinalizeBlock
	size  int64
}

// The blocks read from the store and kept are at most keptBlocks, and beyond the last, keptBytes.
const (
	keptBlocks = 16
	keptBytes  = 32 << 20
)

// held refuses a pruned height, in CometBFT's words.
func (hs *history) held(h chain.Height) error {
	if base := hs.store.Base(); h < base {
		return fmt.Errorf("height %d is not available, lowest height is %d", h, base)
	}
	return nil
}

func (hs *history) slot(h chain.Height) *atomic.Pointer[standing.State] {
	return &hs.states[uint64(h)%uint64(len(hs.states))]
}

func (hs *history) keepState(s *standing.State) {
	if s != nil {
		hs.slot(s.Height).Store(s)
	}
}

func (hs *history) keptState(h chain.Height) *standing.State {
	if s := hs.slot(h).Load(); s != nil && s.Height == h {
		return s
	}
	return nil
}

// state decides the height. Reading heights upward costs one step each.
func (hs *history) state(h chain.Height) (*standing.State, error) {
	if err := hs.held(h); err != nil {
		return nil, err
	}
	s := hs.keptState(h)
	if s != nil {
		return s, nil
	}
	if before := hs.keptState(h - 1); before != nil {
		if meta, err := hs.store.Meta(h - 1); err == nil && before.CheckHead(meta.Head) == nil {
			s = before.Apply(meta.Head)
		}
	}
	var err error
	if s == nil {
		hs.replaying.Lock()
		defer hs.replaying.Unlock()
		s, err = hs.store.State(h)
	}
	hs.keepState(s)
	return s, err
}

// around gives the states before and after a block.
func (hs *history) around(h chain.Height) (before, after *standing.State, err error) {
	if before, err = hs.state(h); err == nil {
		after, err = hs.state(h + 1)
	}
	return before, after, err
}

// meta gives a block without its transactions, and the state after it.
func (hs *history) meta(h chain.Height) (*store.Meta, *standing.State, error) {
	if err := hs.held(h); err != nil {
		return nil, nil, err
	}
	meta, err := hs.store.Meta(h)
	if err != nil {
		return nil, nil, err
	}
	after, err := hs.state(h + 1)
	return meta, after, err
}

func (hs *history) block(h chain.Height) (*chain.Block, error) {
	if err := hs.held(h); err != nil {
		return nil, err
	}
	final, err := hs.store.Final(h)
	return final.Block, err
}

func (hs *history) reply(h chain.Height) (*abci.ResponseFinalizeBlock, error) {
	if err := hs.held(h); err != nil {
		return nil, err
	}
	return hs.store.Reply(h)
}

// executed is for those who come back for one transaction after another.
func (hs *history) executed(h chain.Height) (*executed, error) {
	if e := hs.keptBlock(h); e != nil {
		return e, hs.held(h)
	}
	block, err := hs.block(h)
	if err != nil {
		return nil, err
	}
	reply, err := hs.reply(h)
	if err != nil {
		return nil, err
	}
	if len(reply.TxResults) != block.Txs.Len() {
		return nil, fmt.Errorf("block %d has %d transactions, but %d results are stored", h, block.Txs.Len(), len(reply.TxResults))
	}
	return hs.keepBlock(block, reply), nil
}

func (hs *history) keptBlock(h chain.Height) *executed {
	if e := hs.newest[h&1].Load(); e != nil && e.Block.Header.Height == h {
		return e
	}
	hs.mu.Lock()
	defer hs.mu.Unlock()
	if i := slices.IndexFunc(hs.blocks, func(e *executed) bool { return e.Block.Header.Height == h }); i >= 0 {
		return hs.blocks[i]
	}
	return nil
}

func (hs *history) keepNewest(block *chain.Block, reply *abci.ResponseFinalizeBlock) {
	hs.newest[block.Header.Height&1].Store(&executed{Block: block, Reply: reply})
}

func (hs *history) keepBlock(block *chain.Block, reply *abci.ResponseFinalizeBlock) *executed {
	e := &executed{block, reply, weigh(block, reply)}
	hs.mu.Lock()
	defer hs.mu.Unlock()
	first, size := len(hs.blocks), e.size
	for first > 0 && len(hs.blocks)-first < keptBlocks-1 && size+hs.blocks[first-1].size <= keptBytes {
		first--
		size += hs.blocks[first].size
	}
	hs.blocks = append(slices.Delete(hs.blocks, 0, first), e)
	return e
}

// earliest is the oldest block held. After a join by snapshot there may be none.
func (hs *history) earliest(top chain.Height) *landmark {
	base := hs.store.Base()
	if base > top {
		return &landmark{}
	}
	if l := hs.oldest.Load(); l != nil && l.height == base {
		return l
	}
	meta, err := hs.store.Meta(base)
	if err != nil {
		// Status must answer whatever ails the store; block names the cause.
		return &landmark{height: base}
	}
	l := &landmark{base, meta.Hash[:], meta.Head.Header.AppHash, meta.Head.Header.Time}
	hs.oldest.Store(l)
	return l
}
