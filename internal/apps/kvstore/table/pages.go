package table

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A page is a bucket's entries as of its last sweep, then their checksum. Every
// round of the sweep replaces all pages, so they live in plain append-only files,
// where a read is one system call and nothing is compacted. Pebble says where
// they are: a page is synced before a batch points to it, and a file is deleted
// only when nothing on disk does.
const (
	segmentSuffix    = ".pages"
	shardsPerSegment = shards / 8
	checksumSize     = 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A segment numbers a file of pages, from 1.
type segment uint64

// An extent locates a shard's pages, which lie end to end.
type extent struct {
	segment segment // 0 if the shard has none
	offset  int64
	ends    [shardBuckets]uint32
}

// span returns where the page of the shard's i-th bucket lies in the extent.
func (e *extent) span(i bucket) (from, to uint32) {
	if i > 0 {
		from = e.ends[i-1]
	}
	return from, e.ends[i]
}

// readGap is about as many bytes as can be copied in the time of a system call.
const readGap = 8 << 10

// nearby counts the first entries of a sorted list whose pages are worth one read,
// and returns where those lie. The extent is that of the first entry's shard.
func (e *extent) nearby(entries []entry) (n int, start, end uint32) {
	first := bucketOf(&entries[0].key)
	start, end = e.span(first % shardBuckets)
	for n = 1; n < len(entries); n++ {
		b := bucketOf(&entries[n].key)
		from, to := e.span(b % shardBuckets)
		if b/shardBuckets != first/shardBuckets || from > end+readGap {
			break
		}
		end = to
	}
	return n, start, end
}

func appendPage(dst []byte, entries []entry) []byte {
	start := len(dst)
	for i := range entries {
		dst = appendEntry(dst, &entries[i])
	}
	return binary.BigEndian.AppendUint32(dst, crc32.Checksum(dst[start:], castagnoli))
}

func decodePage(dst []entry, b []byte) ([]entry, error) {
	if len(b) == 0 {
		return dst, nil
	}
	n := len(b) - checksumSize
	if n <= 0 || n%entrySize != 0 || crc32.Checksum(b[:n], castagnoli) != binary.BigEndian.Uint32(b[n:]) {
		return dst, damaged("a page of %d bytes fails its checksum", len(b))
	}
	for b = b[:n]; len(b) > 0; b = b[entrySize:] {
		dst = append(dst, decodeEntry(b))
	}
	return dst, nil
}

// pageFiles is the segments in a directory.
type pageFiles struct {
	fs    vfs.FS
	dir   string
	files map[segment]vfs.File // for reading
	buf   []byte

	// Only a segment that this run created is written, so a tail that a crash
	// left is never mistaken for pages.
	newest  segment
	writer  vfs.File
	size    int64
	extents int
	dirty   bool
}

func (p *pageFiles) path(s segment) string {
	return p.fs.PathJoin(p.dir, fmt.Sprintf("%06d%s", s, segmentSuffix))
}

func (p *pageFiles) open(s segment) error {
	f, err := p.fs.Open(p.path(s), vfs.RandomReadsOption)
	if errors.Is(err, fs.ErrNotExist) {
		return damaged("%s is missing", p.path(s))
	} else if err == nil {
		p.files[s], p.newest = f, max(p.newest, s)
	}
	return err
}

// keepOnly opens the given segments and deletes all others.
func (p *pageFiles) keepOnly(used map[segment]bool) error {
	for s := range used {
		if p.files[s] == nil {
			if err := p.open(s); err != nil {
				return err
			}
		}
	}
	names, err := p.fs.List(p.dir)
	for _, name := range names {
		digits, ours := strings.CutSuffix(name, segmentSuffix)
		n, notNumber := strconv.ParseUint(digits, 10, 64)
		if s := segment(n); ours && notNumber == nil && !used[s] {
			if f := p.files[s]; f != nil {
				err = errors.Join(err, f.Close())
				delete(p.files, s)
			}
			err = errors.Join(err, p.fs.Remove(p.fs.PathJoin(p.dir, name)))
		}
	}
	return err
}

// read returns part of an extent, valid until the next call.
func (p *pageFiles) read(e *extent, from, to uint32) ([]byte, error) {
	if from == to {
		return nil, nil
	}
	if size := int(to - from); cap(p.buf) < size {
		p.buf = make([]byte, size+size/8)
	}
	b := p.buf[:to-from]
	n, err := p.files[e.segment].ReadAt(b, e.offset+int64(from))
	if n == len(b) {
		return b, nil
	} else if err == nil || errors.Is(err, io.EOF) {
		err = damaged("%s is cut short", p.path(e.segment))
	}
	return nil, err
}

// append writes a shard's pages and records where.
func (p *pageFiles) append(e *extent, pages []byte) error {
	if p.writer == nil {
		if err := p.create(); err != nil {
			return err
		}
	}
	e.segment, e.offset = p.newest, p.size
	p.size, p.extents, p.dirty = p.size+int64(len(pages)), p.extents+1, true
	_, err := p.writer.Write(pages)
	return err
}

func (p *pageFiles) create() error {
	f, err := p.fs.Create(p.path(p.newest+1), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	p.writer, p.size = f, 0
	dir, err := p.fs.OpenDir(p.dir)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close(), p.open(p.newest+1))
}

func (p *pageFiles) sync() error {
	if !p.dirty {
		return nil
	}
	p.dirty = false
	return p.writer.SyncData()
}

func (p *pageFiles) full() bool { return p.extents >= shardsPerSegment }

// seal ends the segment being written.
func (p *pageFiles) seal() (err error) {
	if p.writer != nil {
		err = p.writer.Close()
	}
	p.writer, p.extents = nil, 0
	return err
}

func (p *pageFiles) close() error {
	err := p.seal()
	for _, f := range p.files {
		err = errors.Join(err, f.Close())
	}
	return err
}
