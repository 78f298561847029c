package disk

import (
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// A sync that grows a file must also write the file system's journal. Small
	// writes therefore go into space that was zeroed ahead of them.
	smallWrite = 16 << 10
	// keptBuffer is the largest buffer that a writer holds on to.
	keptBuffer = 8 << 20
	// A large frame is written pieceBytes at a time, which stay in the processor's
	// cache. Pieces end with a page, and so with a sector.
	pieceBytes = 128 << 10
	pageBytes  = 4 << 10

	draftSuffix = ".draft"
)

// Writer appends frames to a new segment. The file appears under its name,
// whole, at the first Sync. After an error only Close may be called.
type Writer struct {
	format Format
	fs     vfs.FS
	path   string
	file   vfs.File
	draft  bool

	buf []byte
	// buf begins at written, and the file ends at size.
	written, size int64
	// The file is in the system's cache from evicted on, and its last piece ends at spilt.
	evicted, spilt int64
	mark           mark
	err            error
}

// Create begins a segment, to replace any file of that name.
func Create(fs vfs.FS, path string, owner Owner, format Format) (*Writer, error) {
	file, err := fs.Create(path+draftSuffix, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	return &Writer{
		fs: fs, path: path, file: file, draft: true, format: format, buf: encodePreamble(owner, format), mark: mark{FirstFrame, FirstFrame},
		evicted: pageBytes, // the first page has the mark
	}, nil
}

// Format is the segment's.
func (w *Writer) Format() Format { return w.format }

// End is the offset of the next frame.
func (w *Writer) End() int64 { return w.written + int64(len(w.buf)) }

// Buffered counts the bytes that only memory holds.
func (w *Writer) Buffered() int { return len(w.buf) }

// Append adds a frame, whose payload is what fill appends to its argument.
func (w *Writer) Append(kind Kind, fill func([]byte) []byte) Span {
	return w.AppendParts(kind, 1, func(dst []byte, _ int) []byte { return fill(dst) })
}

// AppendParts adds a frame whose payload comes in so many parts. A large one goes
// to the file as it is made, and its header last. Until then the header is blank,
// so a crash leaves a torn tail like any other.
func (w *Writer) AppendParts(kind Kind, parts int, fill func(dst []byte, part int) []byte) Span {
	span, h := Span{Offset: w.End()}, header{kind: kind}
	payloadAt := span.Offset + headerSize
	sum := func(upTo int64) {
		from := max(payloadAt, w.written)
		b := w.buf[from-w.written : upTo-w.written]
		h.blanks, h.sum = h.blanks+countBlanks(b, from), crc32.Update(h.sum, castagnoli, b)
	}
	w.buf = append(w.buf, zeros[:headerSize]...)
	for part := range parts {
		w.buf = fill(w.buf, part)
		if end := w.End(); part < parts-1 && end-max(payloadAt, w.written) >= pieceBytes {
			cut := end - end%pageBytes
			sum(cut)
			w.spill(cut)
		}
	}
	span.Length = w.End() - payloadAt
	if h.length = span.Length; h.length > maxPayload {
		w.err = fmt.Errorf("%s: a record of %d bytes exceeds the limit of %d", w.path, h.length, maxPayload)
	}
	for w.End() < span.end() {
		w.buf = append(w.buf, padding)
	}
	if sum(w.End()); span.Offset >= w.written {
		h.put(w.buf[span.Offset-w.written:], span.Offset)
	} else if w.err == nil {
		var b [headerSize]byte
		h.put(b[:], span.Offset)
		_, w.err = w.file.WriteAt(b[:], span.Offset)
	}
	return span
}

// spill writes the buffer up to an offset. The next Flush reports a failure.
func (w *Writer) spill(upTo int64) {
	n := upTo - w.written
	if w.err == nil {
		_, w.err = w.file.WriteAt(w.buf[:n], w.written)
	}
	w.buf = w.buf[:copy(w.buf, w.buf[n:])]
	w.size, w.written, w.spilt = max(w.size, upTo), upTo, upTo
}

// Release tells a later Scan to begin at the offset, once Sync has returned.
func (w *Writer) Release(offset int64) { w.mark.start = offset }

// Flush hands the buffered frames to the operating system.
func (w *Writer) Flush() error {
	if w.err != nil || len(w.buf) == 0 {
		return w.err
	}
	end := w.End()
	if end > w.size && len(w.buf) < smallWrite && !w.draft && w.spilt != w.written {
		w.buf = append(w.buf, zeros[:]...)
	}
	if _, err := w.file.WriteAt(w.buf, w.written); err != nil {
		return err
	}
	w.size, w.written, w.buf = max(w.size, w.End()), end, w.buf[:0]
	if cap(w.buf) > keptBuffer {
		w.buf = nil
	}
	return nil
}

// Sync puts every frame on disk, with one fdatasync after the first time.
func (w *Writer) Sync() error {
	w.mark.synced = w.End()
	if w.draft {
		return w.publish()
	}
	if err := w.Flush(); err != nil {
		return err
	}
	if err := w.file.SyncData(); err != nil {
		return err
	}
	// Large blocks are seldom read again, and would crowd out all else that is cached.
	if w.spilt > w.evicted {
		evict(w.file, w.evicted, w.spilt)
		w.evicted = w.spilt
	}
	return writeMark(w.file, w.mark)
}

func (w *Writer) publish() error {
	if err := w.Flush(); err != nil {
		return err
	}
	// Nobody reads a draft, so its mark may run ahead of its sync.
	if err := writeMark(w.file, w.mark); err != nil {
		return err
	}
	// Windows renames no open file.
	err := errors.Join(w.file.Sync(), w.file.Close())
	if w.file = nil; err != nil {
		return err
	}
	if err := w.fs.Rename(w.path+draftSuffix, w.path); err != nil {
		return err
	}
	if err := SyncDir(w.fs, w.fs.PathDir(w.path)); err != nil {
		return err
	}
	file, err := w.fs.OpenReadWrite(w.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	w.file, w.draft = file, false
	return nil
}

func writeMark(file vfs.File, m mark) error {
	_, err := file.WriteAt(m.encode(), int64(markAt))
	return err
}

// Finish puts the mark of the last Sync on disk, and closes the segment.
func (w *Writer) Finish() error { return errors.Join(w.file.SyncData(), w.Close()) }

// Close drops what was not flushed.
func (w *Writer) Close() error {
	if w.file == nil {
		return nil
	}
	file := w.file
	w.file = nil
	return file.Close()
}
