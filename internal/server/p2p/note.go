package p2p

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

type noteKind byte

const (
	pingNote noteKind = iota + 1
	probeNote
	echoNote
	addressNote
)

const (
	maxNoteItems = 512
	maxNoteBytes = 256 << 10 // holds two full lists with the longest addresses
)

// note is a message between the two networks, which no handler sees.
type note struct {
	kind   noteKind
	serial int64 // of a probe or its echo
	// An address note's lists are in ascending order of key, so none repeats.
	wants   []stamp
	records []*record
}

// stamp names one version of a key's address. As a want it asks for a later one.
type stamp struct {
	key     chain.PubKey
	version int64
}

func (s stamp) compare(t stamp) int { return bytes.Compare(s.key[:], t.key[:]) }

func (s stamp) put(w *canon.Writer) {
	w.Fixed(s.key[:])
	canon.Put(w, s.version)
}

func (n note) encode() []byte {
	var w canon.Writer
	w.Fixed([]byte{byte(n.kind)})
	switch n.kind {
	case probeNote, echoNote:
		canon.Put(&w, n.serial)
	case addressNote:
		canon.Put(&w, len(n.wants))
		for _, want := range n.wants {
			want.put(&w)
		}
		canon.Put(&w, len(n.records))
		for _, r := range n.records {
			r.put(&w)
			w.Text(r.addr)
			w.Fixed(r.sig[:])
		}
	}
	return w.Encoded()
}

func decodeNote(b []byte) (note, error) {
	r := canon.NewReader(b)
	var kind [1]byte
	r.Fixed(kind[:])
	n := note{kind: noteKind(kind[0])}
	switch n.kind {
	case pingNote:
	case probeNote, echoNote:
		n.serial = canon.Get[int64](r)
	case addressNote:
		readStamps(r, func(s stamp) { n.wants = append(n.wants, s) })
		readStamps(r, func(s stamp) {
			rec := &record{stamp: s, addr: readAddress(r)}
			r.Fixed(rec.sig[:])
			n.records = append(n.records, rec)
		})
	default:
		r.Fail(fmt.Errorf("unknown kind %d", n.kind))
	}
	if err := r.Finish(); err != nil {
		return note{}, fmt.Errorf("malformed note: %w", err)
	}
	return n, nil
}

// readStamps reads a list whose items start with a stamp.
func readStamps(r *canon.Reader, item func(stamp)) {
	count := r.Count()
	if count > maxNoteItems {
		r.Fail(fmt.Errorf("a list of %d items is above the limit of %d", count, maxNoteItems))
	}
	var last stamp
	for i := 0; i < count && r.Err() == nil; i++ {
		var s stamp
		r.Fixed(s.key[:])
		s.version = canon.Get[int64](r)
		if i > 0 && s.compare(last) <= 0 {
			r.Fail(errors.New("keys are out of order"))
		}
		item(s)
		last = s
	}
}
