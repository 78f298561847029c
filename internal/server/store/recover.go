package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/server/store/disk"
)

// recover reads the origin, then the frames that the catalog has not seen.
func (s *Store) recover() error {
	segments, err := listSegments(s.fs, s.Path(chainDir))
	if err != nil {
		return err
	}
	o, err := s.readOrigin()
	switch {
	case errors.Is(err, errOtherChain) && len(segments) == 0 && !s.opts.ReadOnly:
		// No block followed it, so the present genesis may take its place.
	case err != nil:
		return err
	case o == nil && len(segments) > 0:
		return disk.Damaged(s.Path(originFile), "the file is missing")
	case o == nil && s.opts.ReadOnly:
		return nil
	}
	s.catalog, err = disk.OpenDB(s.fs, s.Path(catalogDir), disk.DBOptions{Version: catalogVersion, ReadOnly: s.opts.ReadOnly, MemoryTables: 1 << 20})
	if err != nil || o == nil {
		return err
	}
	s.startAt(o)
	from, err := s.resume(o)
	if err != nil {
		return err
	}
	// An origin that no block has followed names a segment that is yet to come.
	s.log.segment = from.segment - 1
	if from.Length > 0 {
		segments = append(segments, from.segment)
	}
	for last := slices.Max(append(segments, 0)); from.segment <= last; from = (place{segment: from.segment + 1}) {
		if err := s.replay(from); err != nil {
			return err
		}
	}
	return s.checkTip()
}

// resume takes up where the catalog ends, and says where to read on.
func (s *Store) resume(o *origin) (place, error) {
	base, err := s.bookmark([]byte(baseKey))
	if err != nil {
		return place{}, err
	}
	s.view.base = max(s.view.base, base.height)
	next, err := s.bookmark([]byte(resumeKey))
	if err != nil || next.height <= o.state.Height {
		return o.at, err
	}
	s.log.uncatalogued = next.height
	s.log.last, err = s.catalogued(next.height - 1)
	return next.at, err
}

func (s *Store) replay(from place) error {
	l := &s.log
	l.segment = from.segment
	r, err := disk.Open(s.fs, s.pathOf(from))
	if err != nil {
		return err
	}
	defer r.Close()
	if err := s.checkGenesis(r); err != nil {
		return err
	}
	end, err := r.Scan(from.Offset, func(f disk.Frame) error {
		if f.Damage != nil {
			return f.Damage
		}
		if err := l.replay(f); err != nil {
			return unreadable(r, f.Span, err)
		}
		return nil
	})
	if err != nil || s.opts.ReadOnly {
		return err
	}
	if err := r.Settle(end); err != nil {
		return err
	}
	s.publish()
	if l.last.height-l.uncatalogued >= catalogEvery {
		return s.spill(false)
	}
	return nil
}

func (l *log) replay(f disk.Frame) error {
	e, at := l.last, place{segment: l.segment, Span: f.Span}
	switch {
	case f.Kind == bodyFrame || f.Kind == hashesFrame:
		return nil
	case f.Kind == finalFrame:
		record, err := decodeFinal(f.Payload)
		if err != nil {
			return err
		}
		if h := record.Head.Header.Height; h != e.height+1 || !e.final.isZero() && e.reply.isZero() {
			return fmt.Errorf("block %d does not follow block %d and its reply", h, e.height)
		}
		e = e.next(&record, at)
	case e.final.isZero():
		return errors.New("it belongs to no block")
	case f.Kind == replyFrame:
		e.reply = at
	case f.Kind == checkpointFrame:
		e.checkpoint = at
	default:
		return fmt.Errorf("its kind %d is unknown", f.Kind)
	}
	return l.stage(e)
}

// checkTip finds the state after the newest block, and reads that block whole.
func (s *Store) checkTip() (err error) {
	s.publish()
	v, c := s.snapshot(), cursor{Store: s}
	defer c.close()
	if v.base > max(v.latest, v.origin.state.Height) || s.log.uncatalogued > max(v.latest, v.origin.state.Height) {
		return disk.Damaged(s.Path(chainDir), "it ends at height %d, before blocks that were on disk", v.latest)
	}
	if s.log.state, err = c.state(&v, v.latest+1); err != nil {
		return err
	}
	s.publish()
	if !s.log.last.final.isZero() {
		_, err = c.final(&s.log.last)
	}
	return err
}
