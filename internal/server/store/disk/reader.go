package disk

import (
	"errors"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Reader reads a segment's frames, and checks each one.
type Reader struct {
	fs   vfs.FS
	path string
	file vfs.File
}

// Open opens a segment that ought to exist.
func Open(fs vfs.FS, path string) (*Reader, error) {
	file, err := fs.Open(path)
	if Missing(err) {
		return nil, Damaged(path, "the file is missing")
	}
	if err != nil {
		return nil, err
	}
	return &Reader{fs, path, file}, nil
}

// Close lets go of the file.
func (r *Reader) Close() error { return r.file.Close() }

// Path names the file.
func (r *Reader) Path() string { return r.path }

func (r *Reader) readAt(b []byte, offset int64) error {
	n, err := r.file.ReadAt(b, offset)
	switch {
	case n == len(b):
		return nil
	case err == nil || errors.Is(err, io.EOF):
		return Damaged(r.path, "it ends before byte %d", offset+int64(len(b)))
	}
	return err
}

func (r *Reader) preamble() (Owner, mark, error) {
	var b [FirstFrame]byte
	if err := r.readAt(b[:], 0); err != nil {
		return Owner{}, mark{}, err
	}
	return decodePreamble(r.path, b[:])
}

// Owner checks the segment's version, and says whose it is.
func (r *Reader) Owner() (Owner, error) {
	owner, _, err := r.preamble()
	return owner, err
}

func (r *Reader) badFrame(offset int64) error {
	return Damaged(r.path, "the record at byte %d fails its checksum", offset)
}

// Read returns the payload of a frame of the given kind.
func (r *Reader) Read(kind Kind, at Span) ([]byte, error) {
	if at.Offset < FirstFrame || at.Length < 0 || at.Length > maxPayload || at.end() < at.Offset {
		return nil, Damaged(r.path, "no record of %d bytes can lie at byte %d", at.Length, at.Offset)
	}
	b := make([]byte, at.end()-at.Offset)
	if err := r.readAt(b, at.Offset); err != nil {
		return nil, err
	}
	h, ok := parseHeader(b, at.Offset)
	if !ok || h.kind != kind || h.length != at.Length || h.sum != checksum(b[headerSize:]) {
		return nil, r.badFrame(at.Offset)
	}
	return b[headerSize:][:at.Length:at.Length], nil
}

// Frame is one that Scan found.
type Frame struct {
	Kind Kind
	Span
	Payload []byte
	// Damage takes the place of a payload that fails its checksum.
	Damage error
}

// Scan visits the frames from an offset on, or from the last Release if that is
// later, and returns where they end. It stops in silence at a tail that a crash
// tore: one that lies past the mark and lacks whole sectors.
func (r *Reader) Scan(from int64, visit func(Frame) error) (end int64, err error) {
	_, m, err := r.preamble()
	if err != nil {
		return 0, err
	}
	info, err := r.file.Stat()
	if err != nil {
		return 0, err
	}
	if info.Size() < max(from, m.synced) {
		return 0, Damaged(r.path, "it has %d bytes, but %d were on disk", info.Size(), max(from, m.synced))
	}
	for end = max(from, m.start); ; {
		f, whole, err := r.next(end, info.Size(), end < m.synced)
		if err != nil || !whole {
			return end, err
		}
		if err := visit(f); err != nil {
			return end, err
		}
		end = f.end()
	}
}

func (r *Reader) next(offset, size int64, synced bool) (f Frame, whole bool, err error) {
	var b [headerSize]byte
	if offset+headerSize <= size {
		if err := r.readAt(b[:], offset); err != nil {
			return f, false, err
		}
	}
	h, ok := parseHeader(b[:], offset)
	f = Frame{Kind: h.kind, Span: Span{offset, h.length}}
	if !ok || f.end() > size {
		if synced || !ok && nearlyHeader(b, offset) {
			return f, false, r.badFrame(offset)
		}
		return f, false, nil
	}
	padded := make([]byte, f.end()-offset-headerSize)
	if err := r.readAt(padded, offset+headerSize); err != nil {
		return f, false, err
	}
	switch {
	case checksum(padded) == h.sum:
		f.Payload = padded[:h.length:h.length]
	case !synced && countBlanks(padded, offset+headerSize) > h.blanks:
		return f, false, nil
	default:
		f.Damage = r.badFrame(offset)
	}
	return f, true, nil
}
