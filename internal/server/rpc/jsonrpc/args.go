package jsonrpc

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// Args reads a call's arguments. One that is absent or null reads as zero. The
// first that is wrong is kept in Err, so a route reads them all and checks once.
type Args struct {
	call  *Call
	names []string
	err   error
}

// Args binds the call to the names that its route takes, in their order.
func (c *Call) Args(names []string) Args {
	a := Args{call: c, names: names}
	switch {
	case c.style == byPosition && len(c.params) > len(names):
		a.fail("%s takes the arguments [%s], but got %d", c.Method, strings.Join(names, ", "), len(c.params))
	case c.style == byURL:
		a.checkNames()
	}
	return a
}

// checkNames is for URLs alone, where a stray name is most often the far half
// of a value that was cut at an ampersand. Browsers' scripts add "_" to defeat caches.
func (a *Args) checkNames() {
	for i, p := range a.call.params {
		name := string(p.name)
		if name != "_" && !slices.Contains(a.names, name) {
			a.fail("%s has no argument %s; it takes [%s]. Inside a value, write & as %%26", a.call.Method, Excerpt(p.name), strings.Join(a.names, ", "))
		} else if slices.ContainsFunc(a.call.params[:i], func(q param) bool { return string(q.name) == name }) {
			a.fail("%s is given twice. Inside a value, write & as %%26", name)
		}
	}
}

// Err is the first fault among the arguments read so far.
func (a *Args) Err() error { return a.err }

func (a *Args) fail(format string, args ...any) {
	if a.err == nil {
		a.err = Errorf(api.InvalidParams, format, args...)
	}
}

// Excerpt quotes the start of a client's text for an error message.
func Excerpt(text []byte) string {
	const most = 80
	if len(text) > most {
		return strconv.Quote(string(text[:most])) + "..."
	}
	return strconv.Quote(string(text))
}

// raw is an argument as it was written, or nil.
func (a *Args) raw(name string) []byte {
	var value []byte
	params := a.call.params
	if a.call.style == byPosition {
		if i := slices.Index(a.names, name); i >= 0 && i < len(params) {
			value = params[i].value
		}
	} else {
		for i := range params {
			if string(params[i].name) == name {
				value = params[i].value
			}
		}
	}
	if len(value) == 0 || string(value) == "null" {
		return nil
	}
	return value
}

// Has reports whether the argument is given.
func (a *Args) Has(name string) bool { return a.raw(name) != nil }

// Require fails unless the argument is given.
func (a *Args) Require(name string) {
	if !a.Has(name) {
		a.fail("%s needs the argument %s", a.call.Method, name)
	}
}

// word is an argument that means the same with quotes and without.
func (a *Args) word(name string) []byte {
	value := a.raw(name)
	if a.call.style == byURL {
		return bytes.Trim(a.unescape(name, value, '+'), `"`)
	}
	if value != nil && value[0] == '"' {
		return unquote(value)
	}
	return value
}

// Int reads a whole number.
func (a *Args) Int(name string) int64 {
	if !a.Has(name) {
		return 0
	}
	word := a.word(name)
	n, err := strconv.ParseInt(string(word), 10, 64)
	if err != nil {
		a.fail("%s is %s: want a whole number in decimal, below 2^63", name, Excerpt(word))
	}
	return n
}

// Bool reads true or false.
func (a *Args) Bool(name string) bool {
	word := a.word(name)
	if a.Has(name) && string(word) != "true" && string(word) != "false" {
		a.fail("%s is %s: want true or false", name, Excerpt(word))
	}
	return string(word) == "true"
}

// Hash reads a hash that must be given. Its length tells hexadecimal from
// base64, so either will do on any transport.
func (a *Args) Hash(name string) chain.Hash {
	a.Require(name)
	word := a.word(name)
	digits, _ := cutHexPrefix(word)
	if b, err := hex.AppendDecode(nil, digits); err == nil && len(b) == len(chain.Hash{}) {
		return chain.Hash(b)
	}
	if b, err := base64.StdEncoding.AppendDecode(nil, word); err == nil && len(b) == len(chain.Hash{}) {
		return chain.Hash(b)
	}
	a.fail("%s is %s: want 32 bytes, as 0x and 64 hexadecimal digits, or in base64", name, Excerpt(word))
	return chain.Hash{}
}

// String reads text.
func (a *Args) String(name string) string {
	if a.call.style == byURL {
		return string(a.urlText(name))
	}
	return string(a.jsonString(name))
}

func (a *Args) jsonString(name string) []byte {
	value := a.raw(name)
	if value == nil {
		return nil
	}
	if value[0] != '"' {
		a.fail("%s is %s: want a string", name, Excerpt(value))
		return nil
	}
	return unquote(value)
}

// HexBytes reads bytes that JSON spells in hexadecimal.
func (a *Args) HexBytes(name string) []byte {
	if a.call.style == byURL {
		return a.urlBytes(name)
	}
	text := a.jsonString(name)
	digits, _ := cutHexPrefix(text)
	b, err := hex.AppendDecode(nil, digits)
	if err != nil {
		a.fail("in JSON, %s is hexadecimal, and %s is not%s", name, Excerpt(text), spelling(`; for that text write "`, text, hex.EncodeToString, `"`))
	}
	return b
}

// Blob is bytes that are not decoded yet, so that many can share one allocation.
type Blob struct {
	text    []byte
	encoded bool
}

// Blob reads bytes that must be given, and that JSON spells in base64.
func (a *Args) Blob(name string) Blob {
	a.Require(name)
	if a.call.style == byURL {
		return Blob{text: a.urlBytes(name)}
	}
	text := a.jsonString(name)
	// Some encoders wrap their lines.
	if bytes.IndexByte(text, '\n') >= 0 || bytes.IndexByte(text, '\r') >= 0 {
		text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\n"), nil), []byte("\r"), nil)
	}
	return Blob{text: text, encoded: true}
}

// Len is the number of bytes, if the spelling is right.
func (b Blob) Len() int {
	if !b.encoded {
		return len(b.text)
	}
	n := len(b.text)
	for n > 0 && b.text[n-1] == '=' {
		n--
	}
	return base64.RawStdEncoding.DecodedLen(n)
}

// AppendTo decodes the bytes onto dst. After an error, dst is as it was.
func (b Blob) AppendTo(dst []byte) ([]byte, error) {
	if !b.encoded {
		return append(dst, b.text...), nil
	}
	grown, err := base64.StdEncoding.AppendDecode(dst, b.text)
	if err != nil {
		return dst, Errorf(api.InvalidParams, "in JSON, a transaction is padded base64, and %s is not%s",
			Excerpt(b.text), spelling(`; for that text write "`, b.text, base64.StdEncoding.EncodeToString, `"`))
	}
	return grown, nil
}

// spelling shows how to write b, unless that would swamp the message.
func spelling(before string, b []byte, encode func([]byte) string, after string) string {
	if len(b) > 128 {
		return ""
	}
	return before + encode(b) + after
}

func cutHexPrefix(b []byte) ([]byte, bool) {
	if len(b) >= 2 && b[0] == '0' && b[1]|0x20 == 'x' {
		return b[2:], true
	}
	return b, false
}
