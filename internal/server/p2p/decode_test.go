package p2p

import (
	"bytes"
	"errors"
	"io"
	"math"
	"strings"
	"testing"
)

// widestRead notes the most room that it was offered, which shows what the
// caller has allocated.
type widestRead struct {
	from   io.Reader
	widest int
}

func (r *widestRead) Read(b []byte) (int, error) {
	r.widest = max(r.widest, cap(b))
	return r.from.Read(b)
}

func TestAClaimedLengthAllocatesOnlyAsBytesArrive(t *testing.T) {
	for _, arrived := range []int{0, 1 << 20, 3 << 20} {
		from := widestRead{from: bytes.NewReader(append(appendHeader(nil, 100<<20, false), make([]byte, arrived)...))}
		r := frameReader{from: &from, frameLimit: 100 << 20}
		if _, _, err := r.next(); err == nil || from.widest > max(trustedBytes, growth*arrived) {
			t.Errorf("after %d bytes: room for %d, error %v", arrived, from.widest, err)
		}
	}
}

func TestAddresses(t *testing.T) {
	for addr, good := range map[string]bool{
		"node-0.example_a:26656": true, "[fe80::1%eth0]:1": true, ":65535": true,
		"": false, "host": false, "host:0": false, "host:65536": false, "host:http": false,
		"tcp://host:1": false, "\x1b[2J:1": false, "a b:1": false, strings.Repeat("a", 300) + ":1": false,
	} {
		if err := checkAddress(addr); (err == nil) != good {
			t.Errorf("%q gives %v", addr, err)
		}
	}
}

func TestNoteLists(t *testing.T) {
	full := note{kind: addressNote}
	for i := range maxNoteItems {
		s := stamp{key: [32]byte{byte(i >> 8), byte(i)}, version: math.MaxInt64}
		full.wants = append(full.wants, s)
		full.records = append(full.records, &record{stamp: s, addr: strings.Repeat("a", maxAddressBytes-2) + ":1"})
	}
	if _, err := decodeNote(full.encode()); err != nil || len(full.encode()) > maxNoteBytes {
		t.Errorf("the fullest note takes %d bytes and gives %v", len(full.encode()), err)
	}
	for name, wants := range map[string][]stamp{
		"too long": append(full.wants, stamp{key: [32]byte{255}}),
		"repeated": {{}, {}},
	} {
		if _, err := decodeNote(note{kind: addressNote, wants: wants}.encode()); err == nil {
			t.Errorf("a list that is %s passed", name)
		}
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(append(appendHeader(appendHeader(nil, 0, true), 2, false), "hi"...))
	f.Add([]byte{0x7f, 0xff, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, in []byte) {
		r := frameReader{from: bytes.NewReader(in), frameLimit: 64, noteLimit: 8}
		var again []byte
		for {
			frame, isNote, err := r.next()
			if err != nil {
				break
			}
			if len(frame) > r.frameLimit || (isNote && len(frame) > r.noteLimit) {
				t.Fatalf("%d bytes passed the limit", len(frame))
			}
			again = append(appendHeader(again, len(frame), isNote), frame...)
		}
		if !bytes.HasPrefix(in, again) {
			t.Fatalf("read %X from %X", again, in)
		}
	})
}

func FuzzHello(f *testing.F) {
	f.Add(hello{version: WireVersion, lane: Bulk, addr: "host:1"}.encode())
	f.Add(hello{version: WireVersion + 1}.encode())
	f.Fuzz(func(t *testing.T, in []byte) {
		if h, err := decodeHello(in); err == nil && h.version == WireVersion && !bytes.Equal(h.encode(), in) {
			t.Fatalf("read %+v from %X", h, in)
		}
	})
}

func FuzzVerdict(f *testing.F) {
	for _, v := range []verdict{welcome, notNow, twin} {
		f.Add([]byte{byte(v)})
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		err := heard(in)
		if (err == nil) != bytes.Equal(in, []byte{byte(welcome)}) || errors.As(err, new(Refusal)) != bytes.Equal(in, []byte{byte(twin)}) {
			t.Fatalf("read %v from %X", err, in)
		}
	})
}

func FuzzNote(f *testing.F) {
	f.Add(note{kind: pingNote}.encode())
	f.Add(note{kind: echoNote, serial: 7}.encode())
	f.Add(note{kind: addressNote, wants: []stamp{{version: 1}}, records: []*record{{addr: "host:1"}}}.encode())
	f.Fuzz(func(t *testing.T, in []byte) {
		if n, err := decodeNote(in); err == nil && !bytes.Equal(n.encode(), in) {
			t.Fatalf("read %+v from %X", n, in)
		}
	})
}
