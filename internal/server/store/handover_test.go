package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func TestAHandoverNeverClearsMoreThanItWasTold(t *testing.T) {
	b, fs := build(t, 1), newFS(t)
	s, told := open(t, options(fs, b)), Handover{Clear: 4, Address: chain.Hash{1}, Run: chain.Hash{2}}
	must(t, errors.Join(s.Entrust(Handover{Clear: 9}), s.Entrust(told), s.Committed(5)))
	want := func(s *Store, want Handover) {
		t.Helper()
		if got, err := s.Handover(); got != want || err != nil {
			t.Fatalf("got %+v, %v; want %+v", got, err, want)
		}
	}
	want(open(t, options(fs.CrashClone(vfs.CrashCloneCfg{}), b)), told)
	told.Clear = 5
	for at := range told.encode() {
		want(s, told)
		flip(t, fs, s.Path(handoverFile), at)
		want(s, Handover{})
		flip(t, fs, s.Path(handoverFile), at)
	}

	newer := binary.LittleEndian.AppendUint32(make([]byte, 0, 200), handoverVersion+1)[:196]
	_, err := s.handing.file.WriteAt(binary.LittleEndian.AppendUint32(newer, crc32.ChecksumIEEE(newer)), 0)
	must(t, err)
	_, err = s.Handover()
	wantError(t, err, "home/data/handover has format version 2")
}
