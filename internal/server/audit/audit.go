// Package audit rechecks a stored chain: links, roots, signatures, certificates
// against lineups, scores, and the app's replies against the headers that follow.
// It does not run the app.
package audit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/app"
	"github.com/renown-bft/renown/internal/server/store"
)

// Store is what an audit reads; see package store.
type Store interface {
	Chain() *standing.Chain
	Base() chain.Height
	Latest() chain.Height
	Executed() chain.Height
	Final(chain.Height) (chain.Final, error)
	Reply(chain.Height) (*abci.ResponseFinalizeBlock, error)
	Execution(chain.Height) (*chain.Execution, error)
	State(chain.Height) (*standing.State, error)
	HeightOf(chain.Hash) (chain.Height, bool, error)
}

// Report says what held. After a fault it covers the blocks before.
type Report struct {
	// FromGenesis is false for a store that was pruned or began with a snapshot.
	// The members and scores at From are then taken on trust.
	FromGenesis bool         `json:"from_genesis"`
	From        chain.Height `json:"from"`
	To          chain.Height `json:"to"`
	Blocks      int64        `json:"blocks"`
	Txs         int64        `json:"transactions"`
	Signatures  int64        `json:"signatures"`
	// LastBlock is the hash of block To, to compare with another node's.
	LastBlock string `json:"last_block"`
	// MembersFromApp is true if InitChain named other members or powers than the
	// genesis. They are then taken on trust from the store.
	MembersFromApp bool `json:"members_from_app,omitempty"`
}

func (r Report) String() string {
	if r.Blocks == 0 {
		return "No block was checked."
	}
	start := "from the genesis"
	if r.MembersFromApp {
		start += " and the other validators that the app named in InitChain, which are taken on trust"
	}
	if !r.FromGenesis {
		start = fmt.Sprintf("from the stored state at height %d, which is taken on trust as this node keeps no earlier block", r.From)
	}
	return fmt.Sprintf("Blocks %d to %d hold, %s: %d transactions, %d signatures. Block %d is %s.",
		r.From, r.To, start, r.Txs, r.Signatures, r.To, r.LastBlock)
}

// Fault is the first thing that did not hold.
type Fault struct {
	Height chain.Height
	Cause  error
}

func (f *Fault) Error() string {
	return fmt.Sprintf("the audit fails at height %d: %v", f.Height, f.Cause)
}

func (f *Fault) Unwrap() error { return f.Cause }

// Run checks every stored block, and tells progress, if not nil, of each one
// that holds. Its error is a *Fault, or the context's.
func Run(ctx context.Context, s Store, progress func(height, last chain.Height)) (Report, error) {
	base, last := s.Base(), s.Latest()
	r := Report{FromGenesis: base <= s.Chain().Genesis.InitialHeight, From: base, To: max(0, base-1)}
	if base == 0 {
		return r, nil
	}
	a := auditor{store: s, Verifier: NewVerifier(s.Chain())}
	if err := a.start(base, r.FromGenesis); err != nil {
		return r, &Fault{base, err}
	}
	r.MembersFromApp = r.FromGenesis && !slices.Equal(a.state.Members, s.Chain().Genesis.Roster())
	for h := base; h <= last; h++ {
		if err := ctx.Err(); err != nil {
			return r, err
		}
		txs, err := a.block(h, h == last)
		if err != nil {
			return r, &Fault{h, err}
		}
		r.To, r.Blocks, r.Txs, r.Signatures = h, r.Blocks+1, r.Txs+int64(txs), a.signatures
		r.LastBlock = a.state.Parent.String()
		if progress != nil {
			progress(h, last)
		}
	}
	return r, nil
}

type auditor struct {
	*Verifier
	store Store
	// answer is the app's to the last block, which the next must repeat.
	answer *chain.Execution
}

func (a *auditor) start(base chain.Height, fromGenesis bool) (err error) {
	if a.answer, err = a.store.Execution(base - 1); err != nil {
		return err
	}
	if !fromGenesis {
		a.state, err = a.store.State(base)
		return err
	}
	// The first block must record these same updates.
	if a.state, err = a.chain.Start(a.answer.Updates); err != nil {
		return err
	}
	return a.compareState()
}

func (a *auditor) block(h chain.Height, last bool) (txs int, err error) {
	f, err := a.store.Final(h)
	if err != nil {
		return 0, err
	}
	b, before := f.Block, a.state
	if !slices.Equal(chain.NewTxs(b.Txs.Data).Hashes, b.Txs.Hashes) {
		return 0, errors.New("its transactions differ from their stored hashes")
	}
	if !b.Header.Carries(b.Txs) {
		return 0, errors.New("its transactions do not match its header")
	}
	if err := a.next(&b.Head, f.Certificate, func(s *standing.State) error { return s.Check(b) }); err != nil {
		return 0, err
	}
	if err := a.answer.Matches(&b.Head); err != nil {
		return 0, err
	}
	if at, found, err := a.store.HeightOf(a.state.Parent); err != nil {
		return 0, err
	} else if !found || at != h {
		return 0, errors.New("the store does not find it by its hash")
	}
	if last || h%store.CheckpointEvery == 0 {
		if err := a.compareState(); err != nil {
			return 0, err
		}
	}
	if last && a.store.Executed() < h {
		return b.Txs.Len(), nil
	}
	return b.Txs.Len(), a.reply(before, &b.Head)
}

func (a *auditor) compareState() error {
	stored, err := a.store.State(a.state.Height)
	if err == nil && stored.Hash() != a.state.Hash() {
		err = fmt.Errorf("the stored members and scores for height %d have hash %s, but the blocks give %s", a.state.Height, stored.Hash(), a.state.Hash())
	}
	return err
}

func (a *auditor) reply(before *standing.State, head *chain.Head) error {
	reply, err := a.store.Reply(before.Height)
	if err != nil {
		return err
	}
	outcome, err := app.Interpret(before, head, reply)
	if err != nil {
		return fmt.Errorf("the app's stored reply: %w", err)
	}
	if a.answer, err = a.store.Execution(before.Height); err != nil {
		return err
	}
	if e := &outcome.Execution; !bytes.Equal(e.AppHash, a.answer.AppHash) || e.ResultsHash != a.answer.ResultsHash || !e.Updates.Equal(a.answer.Updates) {
		return errors.New("the app's stored reply does not give the app hash, results hash and updates stored with it")
	}
	return nil
}
