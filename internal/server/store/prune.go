package store

import (
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// Prune hides the heights below retain at once, and deletes each segment that
// holds nothing else. The newest block always stays. It does not hold up Append
// or Save, but may take a while, so call it from a goroutine of its own.
func (s *Store) Prune(retain chain.Height) error {
	if s.opts.ReadOnly {
		return errReadOnly
	}
	s.pruning.Lock()
	defer s.pruning.Unlock()
	v := s.snapshot()
	if retain = min(retain, v.latest); retain <= v.base {
		return nil
	}
	return s.explain(s.prune(&v, retain))
}

func (s *Store) prune(v *view, retain chain.Height) error {
	err := s.catalog.Write(false, func(b *pebble.Batch) error { return b.Set([]byte(baseKey), bookmark{height: retain}.encode(), nil) })
	if err != nil {
		return err
	}
	s.mu.Lock()
	s.view.base = retain
	s.mu.Unlock()

	first, err := s.entry(v, retain)
	if err != nil || first.final.segment == v.origin.at.segment && first.linked == v.origin.linked {
		return err
	}
	o, err := s.originAt(v, &first)
	if err != nil {
		return err
	}
	if err := s.writeOrigin(o); err != nil {
		return err
	}
	s.mu.Lock()
	s.view.origin = o
	s.mu.Unlock()
	// What a crash leaves behind here goes with the next segment.
	return errors.Join(removeBelow(s.fs, s.Path(chainDir), o.at.segment), removeBelow(s.fs, s.Path(blocksDir), o.linked), s.forget(retain))
}

// originAt sums up all that lies before a block.
func (s *Store) originAt(v *view, first *entry) (o *origin, err error) {
	c := cursor{Store: s}
	defer c.close()
	o = &origin{init: v.origin.init, at: first.final, linked: first.linked}
	if o.state, err = c.state(v, first.height); err != nil {
		return nil, err
	}
	if o.execution, err = c.execution(v, first.height-1); err != nil {
		return nil, err
	}
	// Under rules 1 the newest state may admit older evidence than the origin did.
	if o.history, err = c.history(v, o.state, min(o.state.OldestEvidence(), v.state.OldestEvidence())); err != nil {
		return nil, err
	}
	o.window, err = c.window(v, first.height-1, s.opts.WindowTxs)
	return o, err
}

// forget drops the catalog's entries below a height, a bounded batch at a time.
func (s *Store) forget(below chain.Height) error {
	const batch = 4096
	for from := chain.Height(0); ; {
		var stale []entry
		err := s.catalog.View(entryKey(from), entryKey(below), func(it *pebble.Iterator) error {
			for ok := it.First(); ok && len(stale) < batch; ok = it.Next() {
				e, err := decodeEntry(it.Value())
				if err != nil {
					return &disk.DamageError{File: s.catalog.Dir(), Cause: err}
				}
				stale, from = append(stale, e), e.height+1
			}
			return nil
		})
		if err != nil || len(stale) == 0 {
			return err
		}
		err = s.catalog.Write(false, func(b *pebble.Batch) error {
			for i := range stale {
				if err := errors.Join(b.Delete(entryKey(stale[i].height), nil), b.Delete(hashKey(stale[i].hash), nil)); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
}
