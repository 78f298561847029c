package store

import (
	"errors"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Head gives a block's head and its certificate.
func (s *Store) Head(h chain.Height) (*chain.Head, *chain.Certificate, error) {
	meta, err := s.Meta(h)
	if err != nil {
		return nil, nil, err
	}
	return meta.Head, meta.Certificate, nil
}

// Past gives the Window and the History of a height, as a snapshot carries them.
func (s *Store) Past(upTo chain.Height, txs int) (window, history []byte, err error) {
	w, err := s.Window(upTo, txs)
	if err != nil {
		return nil, nil, err
	}
	h, err := s.History(upTo)
	if err != nil {
		return nil, nil, err
	}
	return w.Encode(), h.Encode(), nil
}

// Lacks reports whether an error only says that a height is outside the store.
func (*Store) Lacks(err error) bool { return errors.Is(err, ErrPruned) || errors.Is(err, ErrNotStored) }

// Join makes a snapshot the beginning of a store that has no block. Until that has
// succeeded the store still has none, so a join that is cut short can be repeated.
func (s *Store) Join(state *standing.State, next chain.Final, window, history []byte) error {
	w, badWindow := DecodeWindow(window)
	h, badHistory := DecodeHistory(history)
	if err := errors.Join(badWindow, badHistory); err != nil {
		return err
	}
	b := next.Block
	answer := &chain.Execution{AppHash: b.Header.AppHash, ResultsHash: b.Header.ResultsHash, Updates: b.Records.Updates}
	if err := s.Restore(state, answer, w, h); err != nil {
		return err
	}
	// No application has seen the block yet.
	if err := s.Entrust(Handover{Clear: b.Header.Height}); err != nil {
		return err
	}
	if err := s.Append(next, state.Apply(&b.Head)); err != nil {
		return err
	}
	return s.Sync()
}
