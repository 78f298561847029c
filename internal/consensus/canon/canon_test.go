package canon_test

import (
	"bytes"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// FuzzOneForm holds the package's promise: whatever reads is written back the same.
func FuzzOneForm(f *testing.F) {
	f.Add([]byte{2, 2, 4, 'h', 'i', 4, 1, 3, 7, 7})
	f.Fuzz(func(t *testing.T, in []byte) {
		r, w := canon.NewReader(in), &canon.Writer{}
		canon.Put(w, canon.Get[int16](r))
		w.Bool(r.Bool())
		w.Text(r.Text())
		canon.PutAll(w, canon.GetAll[int64](r))
		var fixed [2]byte
		r.Fixed(fixed[:])
		w.Fixed(fixed[:])
		if r.Finish() == nil && !bytes.Equal(w.Encoded(), in) {
			t.Fatalf("%x reads as %x", in, w.Encoded())
		}
	})
}

func TestRefusesEveryOtherForm(t *testing.T) {
	integer := func(r *canon.Reader) { canon.Get[int8](r) }
	for name, c := range map[string]struct {
		in   []byte
		read func(*canon.Reader)
	}{
		"empty":           {nil, integer},
		"padded":          {[]byte{0x82, 0}, integer},
		"too large":       {[]byte{0x80, 2}, integer},
		"left over":       {[]byte{2, 2}, integer},
		"no truth value":  {[]byte{4}, func(r *canon.Reader) { r.Bool() }},
		"negative length": {[]byte{1}, func(r *canon.Reader) { r.Bytes() }},
		"huge list":       {[]byte{0xfe, 0xff, 0xff, 0x7f}, func(r *canon.Reader) { canon.GetAll[int](r) }},
	} {
		r := canon.NewReader(c.in)
		if c.read(r); r.Finish() == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}
