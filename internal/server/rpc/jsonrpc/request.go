// Package jsonrpc reads JSON-RPC 2.0 calls, from a body or a URL, with their
// arguments spelt as CometBFT spells them, and writes JSON by appending. Both
// sit on the path of every transaction, so neither reflects nor allocates for
// each call.
package jsonrpc

import (
	"bytes"
	"fmt"
	"unicode/utf8"
	"unsafe"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

const (
	maxParams  = 16
	maxIDBytes = 256
)

// Call is one call. It points into the bytes that it was read from.
type Call struct {
	// ID is as it was written, or nil in a notification, which gets no reply.
	ID     []byte
	Method []byte
	// Fault says why this is not a valid call.
	Fault error

	params []param
	style  style
}

// style is how a call's arguments are given.
type style int8

const (
	byName style = iota
	byPosition
	byURL
)

// param's value is JSON, or by URL still percent-encoded.
type param struct{ name, value []byte }

// NullID stands in a reply to a call whose own id is unknown.
var NullID = []byte("null")

// Errorf makes an error with a JSON-RPC code.
func Errorf(code api.Code, format string, args ...any) error {
	return &api.Error{Code: code, Message: code.Message(), Data: fmt.Sprintf(format, args...)}
}

var (
	errNotACall   = Errorf(api.InvalidRequest, `a call is an object, such as {"jsonrpc":"2.0","id":1,"method":"status"}`)
	errBadID      = Errorf(api.InvalidRequest, "id must be a number or a string, of at most %d bytes", maxIDBytes)
	errNoMethod   = Errorf(api.InvalidRequest, "method must be a string that names a route")
	errBadParams  = Errorf(api.InvalidParams, "params must be an object or an array")
	errManyParams = Errorf(api.InvalidParams, "the call has more arguments than any route takes; inside a value in a URL, write & as %%26")
)

// Parser collects calls, and can be used again after Reset.
type Parser struct {
	Calls  []Call
	params []param
}

// Reset forgets the calls, and lets go of the bytes that they point into.
func (p *Parser) Reset() {
	clear(p.Calls[:cap(p.Calls)])
	clear(p.params[:cap(p.params)])
	p.Calls, p.params = p.Calls[:0], p.params[:0]
}

// Bytes is the memory that the calls take beside their text. The list of
// arguments counts five times, as calls still point into its earlier, shorter copies.
func (p *Parser) Bytes() int {
	return len(p.Calls)*int(unsafe.Sizeof(Call{})) + 5*len(p.params)*int(unsafe.Sizeof(param{}))
}

// Parse adds the calls of one body: a call, or a batch of up to limit.
// After an error it has added none.
func (p *Parser) Parse(body []byte, limit int) (batch bool, err error) {
	s := scanner{in: bytes.TrimPrefix(body, []byte("\ufeff"))}
	before := len(p.Calls)
	if batch = s.peek() == '['; !batch {
		p.call(&s)
	} else {
		for ok := s.open(']'); ok; ok = s.more(']') {
			if len(p.Calls)-before == limit {
				p.Calls = p.Calls[:before]
				return batch, Errorf(api.InvalidRequest, "the batch exceeds the limit of %d calls (rpc.max_batch_calls): split it", limit)
			}
			p.call(&s)
		}
	}
	if s.peek(); s.at < len(s.in) {
		s.fail("nothing more")
	}
	switch {
	case s.err != nil:
		p.Calls = p.Calls[:before]
		return batch, Errorf(api.ParseError, "%v", s.err)
	case len(p.Calls) == before:
		return batch, Errorf(api.InvalidRequest, "the batch is empty")
	}
	return batch, nil
}

// call reads one call. As with encoding/json, the case of a member's name does
// not matter, and of two with one name the last counts.
func (p *Parser) call(s *scanner) {
	if s.peek() != '{' {
		s.value()
		p.Calls = append(p.Calls, Call{ID: NullID, Fault: errNotACall})
		return
	}
	var c Call
	for ok := s.open('}'); ok; ok = s.more('}') {
		switch name := s.key(); {
		case is(name, "id"):
			c.ID = s.value()
		case is(name, "params"):
			p.arguments(s, &c)
		case !is(name, "method"):
			s.value()
		case s.peek() == '"':
			c.Method = s.text()
		default:
			s.value()
			c.Method = nil
		}
	}
	if c.ID != nil && !validID(c.ID) {
		c.ID, c.Fault = nil, errBadID
	} else if len(c.Method) == 0 {
		c.Fault = errNoMethod
	}
	if c.Fault != nil && c.ID == nil {
		c.ID = NullID
	}
	p.Calls = append(p.Calls, c)
}

// is compares a name with a lower-case word, whatever its case.
func is(name []byte, word string) bool {
	if len(name) != len(word) {
		return false
	}
	for i, c := range name {
		if c|0x20 != word[i] {
			return false
		}
	}
	return true
}

func validID(id []byte) bool {
	if len(id) == 0 || len(id) > maxIDBytes {
		return false
	}
	c := id[0]
	return c-'0' <= 9 || c == '-' || c == 'n' || c == '"' && utf8.Valid(id)
}

func (p *Parser) arguments(s *scanner, c *Call) {
	// Dropping those of an earlier "params" keeps a call's share bounded.
	start := len(p.params) - len(c.params)
	p.params, c.style, c.Fault = p.params[:start], byName, nil
	add := func(name, value []byte) {
		if len(p.params)-start == maxParams {
			c.Fault = errManyParams
			return
		}
		p.params = append(p.params, param{name, value})
	}
	switch s.peek() {
	case '{':
		for ok := s.open('}'); ok; ok = s.more('}') {
			name := s.key()
			add(name, s.value())
		}
	case '[':
		c.style = byPosition
		for ok := s.open(']'); ok; ok = s.more(']') {
			add(nil, s.value())
		}
	default:
		if string(s.value()) != "null" {
			c.Fault = errBadParams
		}
	}
	c.params = p.params[start:]
}

// ParseURL adds the call that a path's route and URL-encoded forms make. Its
// id is -1, as in CometBFT.
func (p *Parser) ParseURL(route string, forms ...[]byte) {
	c := Call{ID: []byte("-1"), Method: []byte(route), style: byURL}
	start := len(p.params)
	for _, form := range forms {
		for pair := range bytes.SplitSeq(form, []byte("&")) {
			if len(p.params)-start == maxParams {
				c.Fault = errManyParams
				break
			}
			if len(pair) > 0 {
				name, value, _ := bytes.Cut(pair, []byte("="))
				p.params = append(p.params, param{name, value})
			}
		}
	}
	c.params = p.params[start:]
	p.Calls = append(p.Calls, c)
}
