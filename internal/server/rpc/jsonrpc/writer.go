package jsonrpc

import (
	"encoding/base64"
	"errors"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// Writer appends compact JSON to B. It places commas by looking at the last
// byte, so it has no other state, and cutting B short undoes what was written.
type Writer struct{ B []byte }

func (w *Writer) comma() {
	if n := len(w.B); n > 0 && w.B[n-1] != ':' && w.B[n-1] != '{' && w.B[n-1] != '[' {
		w.B = append(w.B, ',')
	}
}

// Raw writes JSON as it is: values, members, or the opening of either.
func (w *Writer) Raw(json string) *Writer {
	w.comma()
	w.B = append(w.B, json...)
	return w
}

// Encoded writes a value that is JSON already.
func (w *Writer) Encoded(json []byte) {
	w.comma()
	w.B = append(w.B, json...)
}

// Key begins a member, whose name must need no escapes.
func (w *Writer) Key(name string) *Writer {
	w.comma()
	w.B = append(append(append(w.B, '"'), name...), '"', ':')
	return w
}

// Object begins an object.
func (w *Writer) Object() *Writer { return w.Raw("{") }

// End ends an object.
func (w *Writer) End() { w.B = append(w.B, '}') }

// List writes an array of n values.
func (w *Writer) List(n int, item func(i int)) {
	w.Array()
	for i := range n {
		item(i)
	}
	w.EndArray()
}

// Array begins an array.
func (w *Writer) Array() { w.Raw("[") }

// EndArray ends an array.
func (w *Writer) EndArray() { w.B = append(w.B, ']') }

// Number writes a number bare, as CometBFT does those of 32 bits.
func (w *Writer) Number(n int64) {
	w.comma()
	w.B = strconv.AppendInt(w.B, n, 10)
}

// Int writes a number as a string, as CometBFT does those of 64 bits.
func (w *Writer) Int(n int64) {
	w.Raw(`"`)
	w.B = append(strconv.AppendInt(w.B, n, 10), '"')
}

// Uint is Int without a sign.
func (w *Writer) Uint(n uint64) {
	w.Raw(`"`)
	w.B = append(strconv.AppendUint(w.B, n, 10), '"')
}

// Bool writes true or false.
func (w *Writer) Bool(b bool) { w.Raw(strconv.FormatBool(b)) }

// Time writes a time in UTC.
func (w *Writer) Time(t time.Time) {
	w.Raw(`"`)
	w.B = append(t.UTC().AppendFormat(w.B, time.RFC3339Nano), '"')
}

const hexDigits = "0123456789ABCDEF"

// Hex writes bytes in upper-case hexadecimal.
func (w *Writer) Hex(b []byte) {
	w.Raw(`"`)
	at := len(w.B)
	w.B = slices.Grow(w.B, 2*len(b)+1)[:at+2*len(b)]
	digits := w.B[at:]
	for i, c := range b {
		digits[2*i], digits[2*i+1] = hexDigits[c>>4], hexDigits[c&15]
	}
	w.B = append(w.B, '"')
}

// Base64 writes bytes in base64.
func (w *Writer) Base64(b []byte) {
	w.Raw(`"`)
	w.B = append(base64.StdEncoding.AppendEncode(w.B, b), '"')
}

// Bytes is Base64, but with null for none.
func (w *Writer) Bytes(b []byte) {
	if len(b) == 0 {
		w.Raw("null")
		return
	}
	w.Base64(b)
}

// String writes any text. Bytes that are not UTF-8 become replacement
// characters, and control characters are escaped, so that a terminal shows them.
func (w *Writer) String(s string) {
	w.Raw(`"`)
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			w.B = append(w.B, '\\', byte(r))
		case r < ' ' || r >= 0x7f && r < 0xa0:
			w.B = append(w.B, '\\', 'u', '0', '0', hexDigits[r>>4], hexDigits[r&15])
		default:
			w.B = utf8.AppendRune(w.B, r)
		}
	}
	w.B = append(w.B, '"')
}

// Result begins a reply. The result follows, and then End.
func (w *Writer) Result(id []byte) {
	w.Raw(`{"jsonrpc":"2.0","id":`)
	w.B = append(append(w.B, id...), `,"result":`...)
}

// Error writes a whole reply, and returns its code.
func (w *Writer) Error(id []byte, err error) api.Code {
	code := api.Failed
	if known, ok := errors.AsType[*api.Error](err); ok {
		code = known.Code
	}
	w.Raw(`{"jsonrpc":"2.0","id":`).Encoded(id)
	w.Key("error").Object()
	w.Key("code").Number(int64(code))
	w.Key("message").String(code.Message())
	w.Key("data").String(err.Error())
	w.End()
	w.End()
	return code
}
