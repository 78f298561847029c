package wire

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

type field = protowire.Number

// writer visits a value twice: first to measure it, then to write it. A length
// comes before its contents, so one visit would have to move them.
type writer struct {
	measuring bool
	size      int
	lengths   []int // of nested values, in the order of the visit
	few       [12]int
	buf       []byte
}

func encode[T any](dst []byte, v T, put func(*writer, T)) []byte {
	w := &writer{measuring: true}
	w.lengths = w.few[:0]
	put(w, v)
	w.measuring, w.buf = false, slices.Grow(dst, w.size)
	put(w, v)
	return w.buf
}

// tagged writes a field's tag with its value or its length.
func (w *writer) tagged(f field, t protowire.Type, v uint64) {
	if w.measuring {
		w.size += protowire.SizeTag(f) + protowire.SizeVarint(v)
	} else {
		w.buf = protowire.AppendVarint(protowire.AppendTag(w.buf, f, t), v)
	}
}

func putInt[T canon.Integer](w *writer, f field, v T) {
	if v != 0 {
		w.tagged(f, protowire.VarintType, uint64(v))
	}
}

func (w *writer) bool(f field, v bool) {
	if v {
		w.tagged(f, protowire.VarintType, 1)
	}
}

func (w *writer) bytes(f field, b []byte) {
	if len(b) == 0 {
		return
	}
	w.tagged(f, protowire.BytesType, uint64(len(b)))
	if w.measuring {
		w.size += len(b)
	} else {
		w.buf = append(w.buf, b...)
	}
}

func (w *writer) hash(f field, h *chain.Hash) {
	if !h.IsZero() {
		w.bytes(f, h[:])
	}
}

func (w *writer) txs(f field, txs *chain.Txs) {
	if txs.Len() == 0 {
		return
	}
	putOne(w, f, txs, func(w *writer, txs *chain.Txs) {
		if w.measuring {
			w.size += TxsSize(*txs)
		} else {
			w.buf = appendTxs(w.buf, txs.Data)
		}
	})
}

// putOne writes a nested value, unless it is nil.
func putOne[T any](w *writer, f field, v *T, put func(*writer, *T)) {
	switch {
	case v == nil:
	case w.measuring:
		at, before := len(w.lengths), w.size
		w.lengths = append(w.lengths, 0)
		put(w, v)
		w.lengths[at] = w.size - before
		w.tagged(f, protowire.BytesType, uint64(w.lengths[at]))
	default:
		w.tagged(f, protowire.BytesType, uint64(w.lengths[0]))
		w.lengths = w.lengths[1:]
		put(w, v)
	}
}

func putAll[T any](w *writer, f field, list []T, put func(*writer, *T)) {
	if w.measuring {
		w.lengths = slices.Grow(w.lengths, len(list))
	}
	for i := range list {
		putOne(w, f, &list[i], put)
	}
}
