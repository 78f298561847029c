package store

import (
	"bytes"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// FuzzRecords gives every decoder every kind of record, and what grows from them.
func FuzzRecords(f *testing.F) {
	b, fs := build(f, 10), newFS(f)
	s := open(f, options(fs, b))
	must(f, drive(s, b, 10, nil))
	must(f, s.Prune(9))
	v := s.snapshot()
	f.Add(v.recent[len(v.recent)-1].encode())
	f.Add(v.origin.window.Encode())
	f.Add(v.origin.history.Encode())
	for _, path := range []string{s.Path(originFile), s.pathOf(s.log.last.final), s.signed.path(s.signed.segment)} {
		r, err := disk.Open(fs, path)
		must(f, err)
		_, err = r.Scan(0, func(frame disk.Frame) error { f.Add(frame.Payload); return nil })
		must(f, err)
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		if e, err := decodeEntry(in); err == nil && !bytes.Equal(e.encode(), in) {
			t.Error("an entry has two encodings")
		}
		if w, err := DecodeWindow(in); err == nil && !bytes.Equal(w.Encode(), in) {
			t.Error("a window has two encodings")
		}
		if h, err := DecodeHistory(in); err == nil && !bytes.Equal(h.Encode(), in) {
			t.Error("a history has two encodings")
		}
		if record, err := decodeFinal(in); err == nil {
			if again, err := decodeFinal(record.encode()); err != nil || again.Hash != record.Hash {
				t.Errorf("a final record does not read back: %v", err)
			}
		}
		if block, err := decodeBlock(in); err == nil {
			if _, err := decodeTxs(in, &entry{hash: chain.Hash(in), txs: block.Txs.Len()}); err != nil {
				t.Errorf("signed/ reads a body that data/ does not: %v", err)
			}
		}
		// These must only come back.
		_, _ = decodeReply(in)
		_, _ = decodeExecution(in)
		_, _ = decodeOrigin(b.Chain, in)
	})
}
