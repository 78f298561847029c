package store

import (
	"fmt"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

const (
	// CheckpointEvery divides the heights after which the whole state is stored.
	// Any other state is replayed from the one before.
	CheckpointEvery = 64
	// flushBytes bounds what waits in memory for a Sync.
	flushBytes = 1 << 20
)

// log is the writing end of data/.
type log struct {
	// segment is the newest of chain/. Its writer is nil if it is closed.
	segment number
	writer  *disk.Writer
	// last is the newest entry, synced or not, and state the one after it.
	// Without blocks, last stands just before the origin and has no final frame.
	last  entry
	state *standing.State
	// staged are the entries that are new or changed since the last Sync.
	staged []entry
	// uncatalogued is the first height that the catalog lacks.
	uncatalogued chain.Height
	// link is what became of the segment of signed/ that was last linked.
	link struct{ from, to number }
	err  error
}

// write runs one step of the writer, and remembers its failure.
func (s *Store) write(check, step func() error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.log.err == nil {
		if err := check(); err != nil {
			return err
		}
		s.log.err = step()
	}
	return s.explain(s.log.err)
}

// Append adds the next final block, with the state after it. The block before
// must have its reply. Nothing is on disk, or seen by readers, until Sync.
func (s *Store) Append(f chain.Final, after *standing.State) error {
	l, h := &s.log, &f.Block.Header
	record := &final{Meta: Meta{Certificate: f.Certificate, Hash: h.Hash(), Size: f.Block.Size()}}
	// A pointer into the block would keep its transactions in memory.
	record.Head = &chain.Head{Header: *h, Records: f.Block.Records}
	return s.write(func() error {
		switch {
		case l.state == nil:
			return fmt.Errorf("cannot store block %d before InitChain or a snapshot", h.Height)
		case h.Height != l.state.Height || h.Parent != l.state.Parent:
			return fmt.Errorf("block %d does not follow the stored block %d", h.Height, l.last.height)
		case after.Parent != record.Hash:
			return fmt.Errorf("block %d comes with the state after another block", h.Height)
		case !l.last.final.isZero() && l.last.reply.isZero():
			return fmt.Errorf("cannot store block %d before the app's reply to block %d", h.Height, l.last.height)
		}
		return nil
	}, func() error {
		if l.writer != nil && (l.writer.End() >= s.opts.SegmentBytes || l.writer.Format() < formatOf(after.Rules)) {
			if err := s.finishSegment(); err != nil {
				return err
			}
		}
		if err := s.needSegment(after.Rules); err != nil {
			return err
		}
		if err := s.placeBody(record, f.Block.Txs); err != nil {
			return err
		}
		e := l.last.next(record, l.append(finalFrame, raw(record.encode())))
		if h.Height%CheckpointEvery == 0 {
			e.checkpoint = l.append(checkpointFrame, raw(after.Encode()))
		}
		l.state = after
		return l.stage(e)
	})
}

// SetReply adds the app's answer to the newest block, or replaces it. Like
// Append it waits for Sync, so that the two can share one.
func (s *Store) SetReply(h chain.Height, reply *abci.ResponseFinalizeBlock, execution *chain.Execution) error {
	l := &s.log
	return s.write(func() error {
		if h != l.last.height || l.last.final.isZero() {
			return fmt.Errorf("cannot store a reply to block %d, which is not the newest stored", h)
		}
		return nil
	}, func() (err error) {
		if err := s.needSegment(l.state.Rules); err != nil {
			return err
		}
		e := l.last
		e.reply = l.append(replyFrame, func(dst []byte) []byte {
			dst, err = appendReply(dst, reply, execution)
			return dst
		})
		if err != nil {
			return fmt.Errorf("encoding the app's reply to block %d: %w", h, err)
		}
		return l.stage(e)
	})
}

// Sync puts on disk all that was appended, with one fdatasync, and shows it to readers.
func (s *Store) Sync() error { return s.write(func() error { return nil }, s.sync) }

// Flush hands what was appended to the operating system, where it outlasts this process.
func (s *Store) Flush() error {
	return s.write(func() error { return nil }, func() error {
		if s.log.writer == nil {
			return nil
		}
		return s.log.writer.Flush()
	})
}

func (s *Store) sync() error {
	l := &s.log
	if len(l.staged) == 0 {
		return nil
	}
	if err := l.writer.Sync(); err != nil {
		return err
	}
	s.publish()
	if l.last.height-l.uncatalogued >= catalogEvery {
		return s.spill(false)
	}
	return nil
}

func (s *Store) publish() {
	l := &s.log
	s.mu.Lock()
	defer s.mu.Unlock()
	recent := s.view.recent
	if n := len(recent); n > 0 && len(l.staged) > 0 && recent[n-1].height == l.staged[0].height {
		// Readers share the array, so an entry is never changed in place.
		recent = slices.Clip(recent[:n-1])
	}
	s.view.recent, s.view.latest, s.view.state = append(recent, l.staged...), l.last.height, l.state
	l.staged = l.staged[:0]
}

func (l *log) append(kind disk.Kind, fill func([]byte) []byte) place {
	return place{segment: l.segment, Span: l.writer.Append(kind, fill)}
}

func (l *log) stage(e entry) error {
	if n := len(l.staged); n > 0 && l.staged[n-1].height == e.height {
		l.staged = l.staged[:n-1]
	}
	l.last, l.staged = e, append(l.staged, e)
	if l.writer != nil && l.writer.Buffered() >= flushBytes {
		return l.writer.Flush()
	}
	return nil
}

func (s *Store) needSegment(rules chain.Rules) (err error) {
	if l := &s.log; l.writer == nil {
		l.segment++
		l.writer, err = disk.Create(s.fs, s.Path(chainDir, l.segment.name()), disk.Owner{Genesis: s.opts.Chain.Domain.Genesis}, formatOf(rules))
	}
	return err
}

func (s *Store) finishSegment() error {
	if err := s.sync(); err != nil {
		return err
	}
	if w := s.log.writer; w != nil {
		s.log.writer = nil
		if err := w.Finish(); err != nil {
			return err
		}
	}
	// The next start then reads no further back than this.
	return s.spill(true)
}

// placeBody points at the copy in signed/ if there is one, or else writes the body.
func (s *Store) placeBody(f *final, txs chain.Txs) error {
	if txs.Len() == 0 {
		return nil
	}
	l := &s.log
	if held, ok := s.signed.find(f.Hash); ok {
		if held.segment != l.link.from {
			if err := s.link(held.segment, number(f.Head.Header.Height)); err != nil {
				return err
			}
		}
		if to := l.link.to; to != 0 {
			f.body, f.hashes = place{true, to, held.body}, place{true, to, held.hashes}
			return nil
		}
	}
	body, hashes := writeBlock(l.writer, f.Hash, nil, txs)
	f.body, f.hashes = place{false, l.segment, body}, place{false, l.segment, hashes}
	return nil
}

// link gives a segment of signed/ a second name, which outlasts the first.
func (s *Store) link(from, to number) error {
	path := s.Path(blocksDir, to.name())
	// A crash may have left the name behind, with no final frame that uses it.
	if err := s.fs.Remove(path); err != nil && !disk.Missing(err) {
		return err
	}
	// Linking fails between two volumes, and on some file systems.
	if s.fs.Link(s.signed.path(from), path) != nil {
		to = 0
	}
	s.log.link.from, s.log.link.to = from, to
	return disk.SyncDir(s.fs, s.Path(blocksDir))
}
