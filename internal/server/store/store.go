// Package store keeps a node's promises and its chain on disk.
//
// signed/ is one segment: what the member's key has promised, with the blocks
// that it voted for. It is complete by itself.
//
// data/ holds what can be fetched again:
//
//	origin.log  the state from which the stored blocks start
//	chain/      segments of heads, certificates, replies and checkpoints
//	blocks/     hard links to segments of signed/, so that a body is written once
//	handover    whether the application was left with the newest block half done
//	catalog/    a Pebble database that says where in those each height lies
//
// The segments are the truth. The catalog trails them, and catches up on open.
//
// One goroutine at a time may call Save, another Append, SetReply, Sync, Begin and
// Restore, and any number the rest. After a failed write the same error answers
// every later one; opening the store again recovers all that was synced.
package store

import (
	"errors"
	"fmt"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// Options say which store to open.
type Options struct {
	// FS is nil for the real disk.
	FS    vfs.FS
	Home  string
	Chain *standing.Chain
	// Key is the member's, to which signed/ is bound.
	Key chain.PubKey
	// WindowTxs is how many transactions' hashes outlast pruning, for the replay window.
	WindowTxs int
	// SegmentBytes is the size at which a segment is closed; 0 for 32 MiB.
	SegmentBytes int64
	// ReadOnly opens data/ alone, and changes nothing.
	ReadOnly bool
}

const defaultSegmentBytes = 32 << 20

func (o *Options) fill() {
	if o.FS == nil {
		o.FS = vfs.Default
	}
	if o.SegmentBytes == 0 {
		o.SegmentBytes = defaultSegmentBytes
	}
}

// Why a height cannot be read.
var (
	ErrPruned    = errors.New("this node does not keep it")
	ErrNotStored = errors.New("this node has not stored it yet")
)

var errReadOnly = errors.New("the store is open for reading only")

// Store is one home's signed/ and data/.
type Store struct {
	opts    Options
	fs      vfs.FS
	signed  *signed
	catalog *disk.DB

	writing sync.Mutex
	log     log
	handing handing
	pruning sync.Mutex

	mu   sync.RWMutex
	view view
}

// view is what readers see: all that is on disk, and nothing else.
type view struct {
	origin *origin // nil before Begin or Restore
	// base is the oldest height to show, and latest the newest; without
	// blocks, latest is base-1.
	base, latest chain.Height
	state        *standing.State // after latest
	// recent ends at latest, and reaches back to what the catalog holds or further.
	recent []entry
}

// Open opens a home's store, creating what is absent. The caller holds the home's lock.
func Open(o Options) (*Store, error) {
	o.fill()
	s := &Store{opts: o, fs: o.FS}
	if err := s.open(); err != nil {
		s.log.err = err
		_ = s.Close() // the first error is the one to report
		return nil, err
	}
	return s, nil
}

func (s *Store) open() (err error) {
	if err := checkLink(s.Path()); err != nil {
		return err
	}
	if s.opts.ReadOnly {
		s.log.err = errReadOnly
		if _, err := s.fs.Stat(s.Path()); err != nil {
			return fmt.Errorf("%s holds no chain: %w", s.opts.Home, err)
		}
		return s.explain(s.recover())
	}
	// Nothing is written until signed/ has proved to be this member's.
	if s.signed, err = readSigned(s.opts); err != nil {
		return err
	}
	if err := s.fs.MkdirAll(s.opts.Home, 0o700); err != nil {
		return s.explain(err)
	}
	for _, dir := range []string{s.Path(), s.Path(chainDir), s.Path(blocksDir)} {
		if err := disk.MakeDir(s.fs, dir); err != nil {
			return s.explain(err)
		}
	}
	if err := s.recover(); err != nil {
		return s.explain(err)
	}
	if err := s.checkSigned(s.signed); err != nil {
		return err
	}
	s.signed.tip = s.Tip
	return s.explain(s.signed.start(s.Latest()))
}

// Close syncs what was appended and lets go of every file. It may be called twice.
func (s *Store) Close() error {
	s.pruning.Lock()
	defer s.pruning.Unlock()
	s.writing.Lock()
	defer s.writing.Unlock()
	var errs []error
	if s.log.err == nil {
		errs = append(errs, s.finishSegment())
	}
	s.log.err = disk.ErrClosed
	if s.log.writer != nil {
		errs = append(errs, s.log.writer.Close())
	}
	errs = append(errs, s.handing.close())
	if s.signed != nil {
		errs = append(errs, s.signed.close())
	}
	if s.catalog != nil {
		errs = append(errs, s.catalog.Close())
	}
	return s.explain(errors.Join(errs...))
}

// Home is the directory that holds the store.
func (s *Store) Home() string { return s.opts.Home }

// FS is the file system that holds the store.
func (s *Store) FS() vfs.FS { return s.fs }

// Chain is the one whose blocks the store holds.
func (s *Store) Chain() *standing.Chain { return s.opts.Chain }

func (s *Store) explain(err error) error { return disk.Explain(s.opts.Home, err) }
