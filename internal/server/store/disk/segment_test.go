package disk

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// The last has sectors of zeros, which must not pass for a torn write.
var payloads = [][]byte{[]byte("first"), {}, bytes.Repeat([]byte("second"), 100), append(make([]byte, 1100), bytes.Repeat([]byte{7}, 700)...)}

// sample returns a segment of the payloads, the same as a power cut leaves it
// that takes the last mark, and where the last frame begins.
func sample(t testing.TB) (whole, unmarked []byte, last int) {
	fs := vfs.NewCrashableMem()
	w, err := Create(fs, "s", Owner{}, Version)
	must(t, err)
	for _, p := range payloads {
		last = int(w.Append(1, func(dst []byte) []byte { return append(dst, p...) }).Offset)
		must(t, w.Sync())
	}
	contents := func(fs vfs.FS) []byte {
		f, err := fs.Open("s")
		must(t, err)
		b, err := io.ReadAll(f)
		must(t, err)
		return b[:w.End()]
	}
	return contents(fs), contents(fs.CrashClone(vfs.CrashCloneCfg{})), last
}

func scan(file []byte) (found [][]byte, err error) {
	r := Reader{path: "s", file: vfs.NewMemFile(file)}
	_, err = r.Scan(0, func(f Frame) error {
		found = append(found, f.Payload)
		return f.Damage
	})
	return found, err
}

func TestEveryFlippedByteIsDamage(t *testing.T) {
	whole, unmarked, _ := sample(t)
	for _, file := range [][]byte{whole, unmarked} {
		if found, err := scan(file); err != nil || !slices.EqualFunc(found, payloads, bytes.Equal) {
			t.Fatalf("got %d frames, %v", len(found), err)
		}
		for i := range file {
			for _, mask := range []byte{1, 0xff, file[i] | 1} {
				file[i] ^= mask
				if found, err := scan(file); !IsDamage(err) {
					t.Fatalf("byte %d ^ %#x: got %d frames, %v", i, mask, len(found), err)
				}
				file[i] ^= mask
			}
		}
	}
}

func TestATornFrameIsDamageOnlyBelowTheMark(t *testing.T) {
	whole, unmarked, last := sample(t)
	var tears []func([]byte) []byte
	for size := last; size < len(whole); size++ {
		tears = append(tears, func(b []byte) []byte { return b[:size] })
	}
	for at := last / sectorSize * sectorSize; at < len(whole); at += sectorSize {
		if from, to := max(at, last), min(at+sectorSize, len(whole)); !blank(whole[from:to]) {
			tears = append(tears, func(b []byte) []byte { clear(b[from:to]); return b })
		}
	}
	tears = append(tears, func(b []byte) []byte { return append(b[:last], "whatever the disk held before"...) })
	for i, tear := range tears {
		if found, err := scan(tear(slices.Clone(unmarked))); err != nil || len(found) != len(payloads)-1 {
			t.Fatalf("tear %d past the mark: got %d frames, %v", i, len(found), err)
		}
		if _, err := scan(tear(slices.Clone(whole))); !IsDamage(err) {
			t.Fatalf("tear %d below the mark: got %v", i, err)
		}
	}
}

func TestNewerVersionsAreRefusedByName(t *testing.T) {
	file, _, _ := sample(t)
	copy(file, seal(order.AppendUint32([]byte(magic), Version+1)))
	_, segmentErr := scan(file)

	fs := vfs.NewMem()
	db, err := OpenDB(fs, "db", DBOptions{Version: 3, MemoryTables: 1 << 20})
	must(t, err)
	must(t, db.Close())
	_, dbErr := OpenDB(fs, "db", DBOptions{Version: 2, MemoryTables: 1 << 20})

	for _, err := range []error{segmentErr, dbErr} {
		if IsDamage(err) || err == nil || !strings.Contains(err.Error(), "format version 3, and this build reads version 2") {
			t.Errorf("got %v", err)
		}
	}
	_, _, err = db.Get([]byte("k"))
	if !errors.Is(err, ErrClosed) || !errors.Is(db.Write(true, func(*pebble.Batch) error { return nil }), ErrClosed) {
		t.Errorf("a closed database answers %v", err)
	}
}

func FuzzScan(f *testing.F) {
	whole, unmarked, _ := sample(f)
	f.Add(whole)
	f.Add(unmarked)
	f.Fuzz(func(t *testing.T, file []byte) {
		r := Reader{path: "s", file: vfs.NewMemFile(file)}
		_, err := r.Scan(0, func(f Frame) error {
			if again, err := r.Read(f.Kind, f.Span); (err == nil) != (f.Damage == nil) || !bytes.Equal(again, f.Payload) {
				t.Errorf("the frame at %d reads back as %d bytes, %v", f.Offset, len(again), err)
			}
			return nil
		})
		if err != nil && !IsDamage(err) && !errors.As(err, new(*VersionError)) {
			t.Errorf("an unexplained error: %v", err)
		}
	})
}
