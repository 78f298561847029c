package jsonrpc

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"net/url"
	"unicode/utf8"
)

// unescape undoes percent-encoding, with plus for what a bare + means.
func (a *Args) unescape(name string, value []byte, plus byte) []byte {
	text, err := url.PathUnescape(string(bytes.ReplaceAll(value, []byte("+"), []byte{plus})))
	if err != nil {
		a.fail("%s has a %% without two hexadecimal digits: in a URL, write %% as %%25%s", name, asHex(name, bytes.Trim(value, `"`)))
	}
	return []byte(text)
}

// urlText reads text as "quoted", as 0x and hexadecimal, or bare.
func (a *Args) urlText(name string) []byte {
	value := a.unescape(name, a.raw(name), ' ')
	if b, ok := a.spelt(name, value); ok {
		return b
	}
	return value
}

// urlBytes is stricter than urlText, as a guess could commit other bytes than
// the client meant.
func (a *Args) urlBytes(name string) []byte {
	raw := a.raw(name)
	if raw == nil {
		return nil
	}
	value := a.unescape(name, raw, '+')
	b, ok := a.spelt(name, value)
	switch {
	case !ok:
		a.fail(`%s is %s, which could be text or an encoding: in a URL, put text in "quotes" and hexadecimal after 0x%s`, name, Excerpt(value), asHex(name, value))
	case bytes.IndexByte(raw, '+') >= 0:
		a.fail("the + in %s could be a plus or a space: in a URL, write a plus as %%2B and a space as %%20%s", name, asHex(name, b))
	}
	return b
}

// spelt decodes a value that starts with a quote or 0x, and reports whether it does.
func (a *Args) spelt(name string, value []byte) ([]byte, bool) {
	if digits, ok := cutHexPrefix(value); ok {
		b, err := hex.AppendDecode(nil, digits)
		if err != nil {
			a.fail(`%s is %s: want pairs of hexadecimal digits after 0x, or text in "quotes"`, name, Excerpt(value))
		}
		return b, true
	}
	if len(value) == 0 || value[0] != '"' {
		return nil, false
	}
	inner, closed := bytes.CutSuffix(value[1:], []byte(`"`))
	if !closed {
		a.fail(`%s lacks its closing quote: in a URL, write & as %%26 and # as %%23, or give the bytes as %s=0x and hexadecimal digits`, name, name)
		return nil, true
	}
	if !bytes.ContainsAny(inner, `"\`) {
		return inner, true
	}
	// encoding/json puts a replacement character for what it cannot read.
	var text string
	if json.Unmarshal(value, &text) != nil || bytes.Count([]byte(text), replacement) != bytes.Count(inner, replacement) {
		a.fail(`%s is not a JSON string: inside the quotes, write " as \", \ as \\ and a control character such as NUL as \u0000%s`, name, asHex(name, inner))
	}
	return []byte(text), true
}

var replacement = []byte(string(utf8.RuneError))

func asHex(name string, b []byte) string {
	return spelling("; for exactly those characters write "+name+"=0x", b, hex.EncodeToString, "")
}
