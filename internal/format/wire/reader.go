package wire

import (
	"bytes"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// reader takes fields in ascending order; one that is not next is absent. After
// its first error every field is absent, so a caller asks for the error once.
type reader struct {
	rest []byte // of the innermost value
	err  error
}

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
	r.rest = nil
}

// end refuses what nobody asked for.
func (r *reader) end() {
	if len(r.rest) > 0 {
		f, _, _ := protowire.ConsumeTag(r.rest)
		r.fail("field %d is unknown, out of order or of the wrong type", f)
	}
}

// take passes over the next tag if it is the one wanted.
func (r *reader) take(f field, t protowire.Type) bool {
	tag, n := protowire.ConsumeVarint(r.rest)
	if n < 0 || tag != protowire.EncodeTag(f, t) {
		return false
	}
	r.rest = r.rest[n:]
	return true
}

func getInt[T canon.Integer](r *reader, f field, into *T) {
	if !r.take(f, protowire.VarintType) {
		return
	}
	v, n := protowire.ConsumeVarint(r.rest)
	if n < 0 || uint64(T(v)) != v {
		r.fail("the number in field %d is cut off or out of range", f)
		return
	}
	*into, r.rest = T(v), r.rest[n:]
}

func (r *reader) bool(f field) bool {
	var v int64
	getInt(r, f, &v)
	return v != 0
}

// view gives a field's bytes without copying them, and whether it is there.
func (r *reader) view(f field) ([]byte, bool) {
	if !r.take(f, protowire.BytesType) {
		return nil, false
	}
	b, n := protowire.ConsumeBytes(r.rest)
	if n < 0 {
		r.fail("field %d is cut off", f)
		return nil, false
	}
	r.rest = r.rest[n:]
	return b, true
}

func (r *reader) bytes(f field) []byte {
	if b, _ := r.view(f); len(b) > 0 {
		return bytes.Clone(b)
	}
	return nil
}

// fixed reads a field that must be there, and must fill into exactly.
func (r *reader) fixed(f field, what string, into []byte) {
	b, _ := r.view(f)
	r.fill(what, into, b)
}

func (r *reader) sig(f field, into *chain.Signature) { r.fixed(f, "a signature", into[:]) }

func (r *reader) hash(f field, into *chain.Hash) {
	if b, ok := r.view(f); ok {
		r.fill("a hash", into[:], b)
	}
}

func (r *reader) fill(what string, into, b []byte) {
	if len(b) != len(into) {
		r.fail("%s has %d bytes, want %d", what, len(b), len(into))
	}
	copy(into, b)
}

func (r *reader) txs(f field, most int) chain.Txs {
	blob, _ := r.view(f)
	data, err := splitTxs(blob, most)
	if err != nil {
		r.fail("%w", err)
	}
	return hashTxs(data)
}

// within reads one nested value from b, then goes on where it was.
func within[T any](r *reader, b []byte, into *T, get func(*reader, *T)) {
	after := r.rest
	r.rest = b
	get(r, into)
	if r.end(); r.err == nil {
		r.rest = after
	}
}

// getOne reads a nested value. An absent one reads as empty, and so fails if it
// must have a signature.
func getOne[T any](r *reader, f field, into *T, get func(*reader, *T)) {
	b, _ := r.view(f)
	within(r, b, into, get)
}

func getOptional[T any](r *reader, f field, get func(*reader, *T)) *T {
	b, ok := r.view(f)
	if !ok {
		return nil
	}
	v := new(T)
	within(r, b, v, get)
	return v
}

// bounds are what a list must meet before any memory is spent on it.
type bounds struct {
	what       string
	most       int // items
	leastBytes int // of each
}

const (
	hashBytes   = 2 + len(chain.Hash{})
	signedBytes = 2 + len(chain.Signature{})
)

// count looks ahead over a repeated field.
func (r *reader) count(f field, b bounds) int {
	ahead := reader{rest: r.rest}
	for n := 0; ; n++ {
		item, ok := ahead.view(f)
		switch {
		case ahead.err != nil:
			r.fail("the %s are cut off", b.what)
		case !ok:
			return n
		case len(item) < b.leastBytes:
			r.fail("one of the %s has %d bytes, want at least %d", b.what, len(item), b.leastBytes)
		case n >= b.most:
			r.fail("there are more than %d %s", b.most, b.what)
		default:
			continue
		}
		return 0
	}
}

func getAll[T any](r *reader, f field, b bounds, get func(*reader, *T)) []T {
	n := r.count(f, b)
	if n == 0 {
		return nil
	}
	list := make([]T, n)
	for i := 0; i < n && r.err == nil; i++ {
		getOne(r, f, &list[i], get)
	}
	return list
}
