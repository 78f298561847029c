package p2p

import (
	"encoding/binary"
	"fmt"
	"io"
)

// A frame is a four-byte big-endian header and its bytes. The header's top bit
// marks a note, which is the network's own; the rest is the length.
const (
	headerBytes   = 4
	noteBit       = 1 << 31
	maxFrameBytes = 1 << 30

	// A claimed length is believed up to trustedBytes. Beyond that, memory is
	// taken in steps of at most growth times what has arrived.
	trustedBytes = 256 << 10
	growth       = 8
)

type oversized struct{ size, limit int }

func (e oversized) Error() string {
	return fmt.Sprintf("a frame of %d bytes is above the limit of %d", e.size, e.limit)
}

func appendHeader(b []byte, size int, isNote bool) []byte {
	header := uint32(size)
	if isNote {
		header |= noteBit
	}
	return binary.BigEndian.AppendUint32(b, header)
}

type frameReader struct {
	from                  io.Reader
	frameLimit, noteLimit int
	header                [headerBytes]byte
	// size is that of the frame in hand, also if it broke off; otherwise 0.
	size int
}

func (r *frameReader) next() (frame []byte, isNote bool, err error) {
	r.size = 0
	if _, err := io.ReadFull(r.from, r.header[:]); err != nil {
		return nil, false, err
	}
	header := binary.BigEndian.Uint32(r.header[:])
	size, limit := int(header&^noteBit), r.frameLimit
	if isNote = header&noteBit != 0; isNote {
		limit = r.noteLimit
	}
	if size > limit {
		return nil, false, oversized{size, limit}
	}
	r.size = size
	frame, err = readGrowing(r.from, size)
	return frame, isNote, err
}

// readGrowing copies under a seventh of the bytes twice, and wastes no capacity.
func readGrowing(from io.Reader, size int) ([]byte, error) {
	var start []byte
	if size > trustedBytes {
		var err error
		if start, err = readGrowing(from, size/growth); err != nil {
			return nil, err
		}
	}
	frame := make([]byte, size)
	if _, err := io.ReadFull(from, frame[copy(frame, start):]); err != nil {
		return nil, err
	}
	return frame, nil
}

// frameWriter packs frames into full TLS records. The middle of a large frame
// is encrypted from where it lies. After an error it writes nothing.
type frameWriter struct {
	stream *stream
	record []byte
	err    error
}

func (w *frameWriter) write(frame []byte, isNote bool) {
	if len(w.record)+headerBytes > recordBytes {
		w.spill()
	}
	w.record = appendHeader(w.record, len(frame), isNote)
	if room := recordBytes - len(w.record); len(frame) > room {
		w.record, frame = append(w.record, frame[:room]...), frame[room:]
		w.spill()
		whole := len(frame) - len(frame)%recordBytes
		w.encrypt(frame[:whole])
		frame = frame[whole:]
	}
	w.record = append(w.record, frame...)
}

// spill makes room for more, which will share a system call with this.
func (w *frameWriter) spill() {
	w.stream.socket.gather()
	w.encrypt(w.record)
	w.record = w.record[:0]
}

func (w *frameWriter) encrypt(b []byte) {
	if w.err == nil && len(b) > 0 {
		_, w.err = w.stream.tls.Write(b)
	}
}

func (w *frameWriter) flush() error {
	w.encrypt(w.record)
	w.record = w.record[:0]
	if err := w.stream.socket.flush(); w.err == nil {
		w.err = err
	}
	return w.err
}
