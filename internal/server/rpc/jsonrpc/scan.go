package jsonrpc

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/bits"
)

// maxDepth bounds nesting, and with it the scanner's stack.
const maxDepth = 64

// scanner checks JSON (RFC 8259) in one pass, and hands out pieces of its input.
// After the first fault it stands at the end, so every loop over it stops.
type scanner struct {
	in    []byte
	at    int
	depth int
	err   error
}

func (s *scanner) fail(want string) {
	switch {
	case s.err != nil:
	case s.at >= len(s.in):
		s.err = fmt.Errorf("the JSON ends after %d bytes: want %s", len(s.in), want)
	default:
		s.err = fmt.Errorf("found %q at byte %d: want %s", s.in[s.at:s.at+1], s.at+1, want)
	}
	s.at = len(s.in)
}

// peek skips white space and returns the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.in); s.at++ {
		if c := s.in[s.at]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

func (s *scanner) take(c byte) bool {
	if s.at < len(s.in) && s.in[s.at] == c {
		s.at++
		return true
	}
	return false
}

// open enters the object or array that peek saw, and reports whether it has an item.
func (s *scanner) open(closer byte) bool {
	if s.depth == maxDepth {
		s.fail(fmt.Sprintf("at most %d levels of nesting", maxDepth))
		return false
	}
	s.at++
	if s.peek() == closer {
		s.at++
		return false
	}
	s.depth++
	return true
}

// more follows an item, and reports whether there is another.
func (s *scanner) more(closer byte) bool {
	switch s.peek() {
	case ',':
		s.at++
		return true
	case closer:
		s.at++
	default:
		s.fail("a comma or " + string(closer))
	}
	s.depth--
	return false
}

// key reads a member's name and its colon.
func (s *scanner) key() []byte {
	if s.peek() != '"' {
		s.fail("a quoted name")
		return nil
	}
	name := s.text()
	if s.peek(); !s.take(':') {
		s.fail("a colon")
	}
	return name
}

// text reads the string that peek saw, and returns what it stands for.
func (s *scanner) text() []byte {
	start := s.at
	escaped := s.string()
	switch {
	case s.err != nil:
		return nil
	case escaped:
		return unquote(s.in[start:s.at])
	}
	return s.in[start+1 : s.at-1]
}

// value reads any value, and returns it as it was written.
func (s *scanner) value() []byte {
	c := s.peek()
	start := s.at
	switch c {
	case '"':
		s.string()
	case '{':
		for ok := s.open('}'); ok; ok = s.more('}') {
			s.key()
			s.value()
		}
	case '[':
		for ok := s.open(']'); ok; ok = s.more(']') {
			s.value()
		}
	case 't':
		s.word("true")
	case 'f':
		s.word("false")
	case 'n':
		s.word("null")
	default:
		s.number()
	}
	return s.in[start:s.at]
}

func (s *scanner) word(w string) {
	for i := range len(w) {
		if !s.take(w[i]) {
			s.fail(w)
			return
		}
	}
}

func (s *scanner) number() {
	if s.take('-'); !s.take('0') {
		s.digits("a value")
	}
	if s.take('.') {
		s.digits("a digit")
	}
	if s.take('e') || s.take('E') {
		if !s.take('+') {
			s.take('-')
		}
		s.digits("a digit")
	}
}

func (s *scanner) digits(want string) {
	start := s.at
	for s.at < len(s.in) && s.in[s.at]-'0' <= 9 {
		s.at++
	}
	if s.at == start {
		s.fail(want)
	}
}

// string passes over the string that peek saw, and reports whether it has escapes.
func (s *scanner) string() (escaped bool) {
	for s.at++; ; escaped = true {
		s.at += plainRun(s.in[s.at:])
		if s.take('"') {
			return escaped
		}
		if !s.take('\\') {
			s.fail("a closing quote, with control characters escaped")
			return false
		}
		s.escape()
	}
}

func (s *scanner) escape() {
	if !s.take('u') {
		s.oneOf(`"\/bfnrt`, "an escape")
		return
	}
	for range 4 {
		s.oneOf("0123456789abcdefABCDEF", "a hexadecimal digit")
	}
}

func (s *scanner) oneOf(set, want string) {
	for i := range len(set) {
		if s.take(set[i]) {
			return
		}
	}
	s.fail(want)
}

// plainRun counts the bytes before the first quote, backslash or control
// character, eight at a time. A borrow can only raise a false flag above a true
// one, so the lowest flag is exact.
func plainRun(b []byte) int {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	n := 0
	for ; n+8 <= len(b); n += 8 {
		x := binary.LittleEndian.Uint64(b[n : n+8])
		flags := ((x - ones*' ') | ((x ^ ones*'"') - ones) | ((x ^ ones*'\\') - ones)) &^ x & tops
		if flags != 0 {
			return n + bits.TrailingZeros64(flags)/8
		}
	}
	for n < len(b) && b[n] >= ' ' && b[n] != '"' && b[n] != '\\' {
		n++
	}
	return n
}

// unquote returns what a string that the scanner has checked stands for.
func unquote(quoted []byte) []byte {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	var text string
	_ = json.Unmarshal(quoted, &text) // it cannot fail on a checked string
	return []byte(text)
}
