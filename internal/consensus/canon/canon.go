// Package canon writes values in the one byte form that is hashed or signed.
// Protocol Buffers allow many encodings of one value; this allows exactly one,
// and the reader refuses any other.
package canon

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Integer is any signed integer type, so that typed values need no casts.
type Integer interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64
}

// Writer accumulates an encoding. The zero Writer is ready to use.
type Writer struct{ buf []byte }

// NewWriter returns a writer with room for size bytes.
func NewWriter(size int) *Writer { return &Writer{buf: make([]byte, 0, size)} }

// Encoded returns all that was written.
func (w *Writer) Encoded() []byte { return w.buf }

// Put writes an integer.
func Put[T Integer](w *Writer, v T) { w.buf = binary.AppendVarint(w.buf, int64(v)) }

// PutAll writes a list of integers.
func PutAll[T Integer](w *Writer, values []T) {
	Put(w, len(values))
	for _, v := range values {
		Put(w, v)
	}
}

// Bool writes a truth value.
func (w *Writer) Bool(v bool) {
	if v {
		Put(w, 1)
	} else {
		Put(w, 0)
	}
}

// Fixed writes bytes whose length the reader knows.
func (w *Writer) Fixed(b []byte) { w.buf = append(w.buf, b...) }

// Bytes writes bytes of any length.
func (w *Writer) Bytes(b []byte) {
	Put(w, len(b))
	w.Fixed(b)
}

// Text writes a string.
func (w *Writer) Text(s string) {
	Put(w, len(s))
	w.buf = append(w.buf, s...)
}

// Reader undoes a Writer. After its first error it returns zero values, so a
// caller reads a whole structure and then asks Finish once.
type Reader struct {
	rest []byte
	err  error
}

// NewReader reads from b, which must not change while results are in use.
func NewReader(b []byte) *Reader { return &Reader{rest: b} }

var errShort = errors.New("the encoding ends early")

// Fail records why the input is unacceptable, unless an error came before.
func (r *Reader) Fail(err error) {
	if r.err == nil {
		r.err, r.rest = err, nil
	}
}

// Err returns the first error so far.
func (r *Reader) Err() error { return r.err }

// Finish returns the first error, or complains of bytes left over.
func (r *Reader) Finish() error {
	if len(r.rest) > 0 {
		r.Fail(fmt.Errorf("%d bytes follow the end of the encoding", len(r.rest)))
	}
	return r.err
}

// Get reads an integer.
func Get[T Integer](r *Reader) T {
	v, n := binary.Varint(r.rest)
	switch {
	case n == 0:
		r.Fail(errShort)
	case n < 0 || int64(T(v)) != v:
		r.Fail(errors.New("an integer is out of range"))
	case n > 1 && r.rest[n-1] == 0:
		r.Fail(errors.New("an integer is padded"))
	default:
		r.rest = r.rest[n:]
		return T(v)
	}
	return 0
}

// GetAll reads a list of integers.
func GetAll[T Integer](r *Reader) []T {
	values := make([]T, r.Count())
	for i := range values {
		values[i] = Get[T](r)
	}
	return values
}

// Count reads the length of a list. Every item takes at least a byte, so the
// result is safe to allocate by.
func (r *Reader) Count() int {
	n := Get[int](r)
	if n < 0 || n > len(r.rest) {
		r.Fail(fmt.Errorf("a list claims %d items in %d bytes", n, len(r.rest)))
		return 0
	}
	return n
}

// Bool reads a truth value.
func (r *Reader) Bool() bool {
	v := Get[int](r)
	if v != 0 && v != 1 {
		r.Fail(fmt.Errorf("%d is not a truth value", v))
	}
	return v == 1
}

// Fixed fills into.
func (r *Reader) Fixed(into []byte) {
	if len(r.rest) < len(into) {
		r.Fail(errShort)
		return
	}
	r.rest = r.rest[copy(into, r.rest):]
}

// Bytes reads bytes of any length, without copying them.
func (r *Reader) Bytes() []byte {
	n := r.Count()
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Text reads a string.
func (r *Reader) Text() string { return string(r.Bytes()) }
