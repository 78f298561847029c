package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

const (
	handoverFile    = "handover"
	handoverVersion = 1
)

// Handover says which blocks an application may have run without committing
// them. The zero Handover clears no block and names no application, which is
// the careful thing to assume of a file that is missing or damaged.
type Handover struct {
	// Clear is the height up to which none was left half done.
	Clear chain.Height
	// Address and Run identify the application that gets the later blocks. Run is
	// zero if its restarts cannot be seen.
	Address, Run chain.Hash
}

// A handover file is the version, a Handover and a checksum, within one sector.
func (h Handover) encode() []byte {
	b := binary.LittleEndian.AppendUint32(make([]byte, 0, 128), handoverVersion)
	b = binary.LittleEndian.AppendUint64(b, uint64(h.Clear))
	b = append(append(b, h.Address[:]...), h.Run[:]...)
	return binary.LittleEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

// Handover reads what Entrust and Committed last wrote.
func (s *Store) Handover() (Handover, error) {
	path := s.Path(handoverFile)
	file, err := s.fs.Open(path)
	if disk.Missing(err) {
		return Handover{}, nil
	} else if err != nil {
		return Handover{}, err
	}
	b, err := io.ReadAll(io.LimitReader(file, 512))
	if err := errors.Join(err, file.Close()); err != nil {
		return Handover{}, err
	}
	body := len(b) - crc32.Size
	if body < 4 || crc32.ChecksumIEEE(b[:body]) != binary.LittleEndian.Uint32(b[body:]) {
		return Handover{}, nil
	}
	if v := binary.LittleEndian.Uint32(b); v > handoverVersion {
		return Handover{}, &disk.VersionError{File: path, Found: int(v), Want: handoverVersion}
	}
	if len(b) != len(Handover{}.encode()) {
		return Handover{}, nil
	}
	return Handover{chain.Height(binary.LittleEndian.Uint64(b[4:])), chain.Hash(b[12:]), chain.Hash(b[12+hashSize:])}, nil
}

// handing is the open handover file.
type handing struct {
	Handover
	file vfs.File
}

// Entrust puts a handover on disk. It must come before the application gets a
// block above Clear.
func (s *Store) Entrust(h Handover) error {
	return s.write(func() error { return nil }, func() error { return s.entrust(h) })
}

func (s *Store) entrust(h Handover) (err error) {
	if err := s.handing.close(); err != nil {
		return err
	}
	// A crash in between leaves no file or an empty one, and so the zero Handover.
	if s.handing.file, err = s.fs.Create(s.Path(handoverFile), vfs.WriteCategoryUnspecified); err != nil {
		return err
	}
	s.handing.Handover = h
	if err := s.handing.write(); err != nil {
		return err
	}
	return errors.Join(s.handing.file.Sync(), disk.SyncDir(s.fs, s.Path()))
}

// Committed clears a height that the entrusted application has committed. It does
// not sync: to lose it only makes the next start more careful.
func (s *Store) Committed(h chain.Height) error {
	return s.write(func() error {
		if s.handing.file == nil {
			return fmt.Errorf("block %d was committed by an app that the store does not know of", h)
		}
		return nil
	}, func() error {
		s.handing.Clear = h
		return s.handing.write()
	})
}

func (h *handing) write() error {
	_, err := h.file.WriteAt(h.encode(), 0)
	return err
}

func (h *handing) close() error {
	if h.file == nil {
		return nil
	}
	file := h.file
	h.file = nil
	return errors.Join(file.SyncData(), file.Close())
}

// Rollback records the operator's word that the application holds nothing of the
// newest block, whose header it returns. The caller holds the home's lock.
func Rollback(o Options) (_ *chain.Header, err error) {
	o.ReadOnly = true
	s, err := Open(o)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if s.Tip() == nil || s.Latest() < s.Base() {
		return nil, fmt.Errorf("%s holds no block, so there is nothing to roll back", s.Path())
	}
	meta, err := s.Meta(s.Latest())
	if err != nil {
		return nil, err
	}
	if _, err := s.Handover(); err != nil {
		return nil, err
	}
	return &meta.Head.Header, s.explain(s.entrust(Handover{Clear: s.Latest()}))
}
