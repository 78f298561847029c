package store

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/server/store/disk"
)

const (
	signedDir  = "signed"
	dataDir    = "data"
	chainDir   = "chain"
	blocksDir  = "blocks"
	catalogDir = "catalog"
	originFile = "origin.log"
)

// number names a segment within its directory, from 1. In blocks/ it is the
// first height whose body the segment holds.
type number int64

func (n number) name() string { return fmt.Sprintf("%012d.log", n) }

// listSegments gives the numbers of a directory's segments, in ascending order.
func listSegments(fs vfs.FS, dir string) ([]number, error) {
	names, err := fs.List(dir)
	if err != nil && !disk.Missing(err) {
		return nil, err
	}
	var numbers []number
	for _, name := range names {
		if n, err := strconv.ParseInt(strings.TrimSuffix(name, ".log"), 10, 64); err == nil && n > 0 && number(n).name() == name {
			numbers = append(numbers, number(n))
		}
	}
	slices.Sort(numbers)
	return numbers, nil
}

// removeBelow deletes a directory's older segments.
func removeBelow(fs vfs.FS, dir string, keep number) error {
	numbers, err := listSegments(fs, dir)
	for _, n := range numbers {
		if n >= keep {
			break
		}
		// Windows removes no file that a reader has open. It goes with the next one.
		if err := fs.Remove(fs.PathJoin(dir, n.name())); err != nil && runtime.GOOS != "windows" {
			return err
		}
	}
	return err
}

// Path gives the path of a file under data/.
func (s *Store) Path(names ...string) string {
	return s.fs.PathJoin(append([]string{s.opts.Home, dataDir}, names...)...)
}

// place is where a frame lies under data/. The zero place names none.
type place struct {
	// linked says that the segment is in blocks/, not chain/.
	linked  bool
	segment number
	disk.Span
}

func (p place) isZero() bool { return p.segment == 0 }

func (s *Store) pathOf(p place) string {
	if p.linked {
		return s.Path(blocksDir, p.segment.name())
	}
	return s.Path(chainDir, p.segment.name())
}

// cursor reads frames for one operation. It keeps the last segment of each
// directory open, as neighbouring heights share them.
type cursor struct {
	*Store
	chain, blocks openSegment
}

type openSegment struct {
	number number
	reader *disk.Reader
}

func (o *openSegment) close() {
	if o.reader != nil {
		_ = o.reader.Close() // nothing was written
	}
	*o = openSegment{}
}

func (c *cursor) close() {
	c.chain.close()
	c.blocks.close()
}

// load reads a frame and decodes it.
func load[T any](c *cursor, kind disk.Kind, at place, decode func([]byte) (T, error)) (value T, err error) {
	open := &c.chain
	if at.linked {
		open = &c.blocks
	}
	if open.reader == nil || open.number != at.segment {
		open.close()
		if open.reader, err = disk.Open(c.fs, c.pathOf(at)); err != nil {
			return value, err
		}
		open.number = at.segment
	}
	payload, err := open.reader.Read(kind, at.Span)
	if err != nil {
		return value, err
	}
	if value, err = decode(payload); err != nil {
		return value, unreadable(open.reader, at.Span, err)
	}
	return value, nil
}

func unreadable(r *disk.Reader, at disk.Span, cause error) error {
	return disk.Damaged(r.Path(), "the record at byte %d: %w", at.Offset, cause)
}

// checkGenesis refuses a segment of another chain, or of an unknown version.
func (s *Store) checkGenesis(r *disk.Reader) error {
	owner, err := r.Owner()
	if want := s.opts.Chain.Domain.Genesis; err == nil && owner.Genesis != want {
		return fmt.Errorf("%w. If that was the wrong one, run `renown repair --home %s`", otherGenesis(r, owner, s.opts), s.opts.Home)
	}
	return err
}

var errOtherChain = errors.New("belongs to the chain")

func otherGenesis(r *disk.Reader, owner disk.Owner, o Options) error {
	return fmt.Errorf("%s %w with genesis hash %s, but this home's genesis has hash %s; put the original genesis.json back",
		r.Path(), errOtherChain, owner.Genesis, o.Chain.Domain.Genesis)
}
