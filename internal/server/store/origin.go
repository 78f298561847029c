package store

import (
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// origin stands in for all that came before the first block in the segments:
// InitChain, a snapshot, or blocks since pruned.
type origin struct {
	state     *standing.State
	execution *chain.Execution
	init      *abci.ResponseInitChain // nil after a snapshot
	window    Window
	history   History
	// at is where in chain/ the frames of the state's height begin.
	at place
	// linked is the oldest segment of blocks/ that may be in use.
	linked number
}

// Begin starts a chain from what InitChain gave, and syncs. It may be called
// again as long as no block is stored.
func (s *Store) Begin(first *standing.State, execution *chain.Execution, reply *abci.ResponseInitChain) error {
	if !first.First() {
		return fmt.Errorf("a chain cannot begin at height %d", first.Height)
	}
	return s.setOrigin(&origin{state: first, execution: execution, init: reply})
}

// Restore starts from a snapshot, and syncs. The state is the one after the
// snapshot's height, and the execution the app's answer to that block.
func (s *Store) Restore(state *standing.State, execution *chain.Execution, window Window, history History) error {
	if n := len(window.Blocks); window.From > state.Height || n > 0 && window.Blocks[n-1].Height >= state.Height ||
		len(history.times) > 0 && history.end() != state.Height {
		return fmt.Errorf("the snapshot of height %d comes with the replay window or the history of another", state.Height-1)
	}
	return s.setOrigin(&origin{state: state, execution: execution, window: window, history: history})
}

func (s *Store) setOrigin(o *origin) error {
	return s.write(func() error {
		if last := &s.log.last; !last.final.isZero() {
			return fmt.Errorf("cannot start from height %d, as blocks up to %d are stored; `renown repair --home %s` sets them aside",
				o.state.Height, last.height, s.opts.Home)
		}
		return nil
	}, func() error {
		o.at = place{segment: s.log.segment + 1, Span: disk.Span{Offset: disk.FirstFrame}}
		if err := s.writeOrigin(o); err != nil {
			return err
		}
		s.startAt(o)
		return nil
	})
}

func (s *Store) startAt(o *origin) {
	h := o.state.Height
	s.log.last, s.log.state, s.log.uncatalogued = entry{height: h - 1, linked: o.linked}, o.state, h
	s.mu.Lock()
	defer s.mu.Unlock()
	s.view = view{origin: o, base: h, latest: h - 1, state: o.state}
}

func (s *Store) writeOrigin(o *origin) error {
	payload, err := o.encode()
	if err != nil {
		return err
	}
	w, err := disk.Create(s.fs, s.Path(originFile), disk.Owner{Genesis: s.opts.Chain.Domain.Genesis}, formatOf(o.state.Rules))
	if err != nil {
		return err
	}
	w.Append(originFrame, raw(payload))
	return errors.Join(w.Sync(), w.Close())
}

// readOrigin gives nil if there is none.
func (s *Store) readOrigin() (o *origin, err error) {
	if _, err := s.fs.Stat(s.Path(originFile)); disk.Missing(err) {
		return nil, nil
	}
	r, err := disk.Open(s.fs, s.Path(originFile))
	if err != nil {
		return nil, err
	}
	defer r.Close()
	if err := s.checkGenesis(r); err != nil {
		return nil, err
	}
	_, err = r.Scan(0, func(f disk.Frame) (err error) {
		if f.Damage != nil {
			return f.Damage
		}
		if o, err = decodeOrigin(s.opts.Chain, f.Payload); err != nil {
			return unreadable(r, f.Span, err)
		}
		return nil
	})
	if err == nil && o == nil {
		err = disk.Damaged(r.Path(), "it is empty")
	}
	return o, err
}

func (o *origin) encode() ([]byte, error) {
	var w canon.Writer
	w.Bytes(o.state.Encode())
	w.Bytes(wire.EncodeExecution(o.execution))
	w.Bytes(o.window.Encode())
	w.Bytes(o.history.Encode())
	putPlace(&w, o.at)
	canon.Put(&w, o.linked)
	w.Bool(o.init != nil)
	if o.init != nil {
		init, err := o.init.Marshal()
		if err != nil {
			return nil, fmt.Errorf("encoding the app's reply to InitChain: %w", err)
		}
		w.Bytes(init)
	}
	return w.Encoded(), nil
}

func decodeOrigin(c *standing.Chain, payload []byte) (o *origin, err error) {
	r := canon.NewReader(payload)
	state, execution, window, history := r.Bytes(), r.Bytes(), r.Bytes(), r.Bytes()
	o = &origin{at: getPlace(r), linked: canon.Get[number](r)}
	if r.Bool() {
		o.init = new(abci.ResponseInitChain)
		if err := o.init.Unmarshal(r.Bytes()); err != nil {
			return nil, err
		}
	}
	if err = r.Finish(); err != nil {
		return nil, err
	}
	if o.execution, err = wire.DecodeExecution(execution); err != nil {
		return nil, err
	}
	if o.window, err = DecodeWindow(window); err != nil {
		return nil, err
	}
	if o.history, err = DecodeHistory(history); err != nil {
		return nil, err
	}
	o.state, err = c.Decode(state)
	return o, err
}
