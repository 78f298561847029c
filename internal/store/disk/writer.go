package disk

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// A sync that grows a file must also write the file system's journal. Small
	// writes therefore go into space that was zeroed ahead of them.
	smallWrite = 16 << 10
	// keptBuffer is the largest buffer that a writer holds on to.
	keptBuffer = 8 << 20

	draftSuffix = ".draft"
)

// Writer appends frames to a new segment. The file appears under its name,
// whole, at the first Sync. After an error only Close may be called.
type Writer struct {
	fs    vfs.FS
	path  string
	file  vfs.File
	draft bool

	buf []byte
	// buf begins at written, and the file ends at size.
	written, size int64
	mark          mark
	err           error
}

// Create begins a segment, to replace any file of that name.
func Create(fs vfs.FS, path string, owner Owner) (*Writer, error) {
	file, err := fs.Create(path+draftSuffix, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	return &Writer{fs: fs, path: path, file: file, draft: true, buf: encodePreamble(owner), mark: mark{FirstFrame, FirstFrame}}, nil
}

// End is the offset of the next frame.
func (w *Writer) End() int64 { return w.written + int64(len(w.buf)) }

// Buffered counts the bytes that only memory holds.
func (w *Writer) Buffered() int { return len(w.buf) }

// Append adds a frame, whose payload is what fill appends to its argument.
func (w *Writer) Append(kind Kind, fill func([]byte) []byte) Span {
	span, at := Span{Offset: w.End()}, len(w.buf)
	w.buf = fill(append(w.buf, zeros[:headerSize]...))
	span.Length = int64(len(w.buf) - at - headerSize)
	if span.Length > maxPayload {
		w.err = fmt.Errorf("%s: a record of %d bytes exceeds the limit of %d", w.path, span.Length, maxPayload)
	}
	for w.End() < span.end() {
		w.buf = append(w.buf, padding)
	}
	padded := w.buf[at+headerSize:]
	header{kind, span.Length, countBlanks(padded, span.Offset+headerSize), checksum(padded)}.put(w.buf[at:], span.Offset)
	return span
}

// Release tells a later Scan to begin at the offset, once Sync has returned.
func (w *Writer) Release(offset int64) { w.mark.start = offset }

// Flush hands the buffered frames to the operating system.
func (w *Writer) Flush() error {
	if w.err != nil || len(w.buf) == 0 {
		return w.err
	}
	end := w.End()
	if end > w.size && len(w.buf) < smallWrite && !w.draft {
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
