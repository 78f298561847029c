package jsonrpc

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func codeOf(err error) api.Code {
	if known, ok := errors.AsType[*api.Error](err); ok {
		return known.Code
	}
	return 0
}

func TestEverySpellingOfACallReadsTheSame(t *testing.T) {
	for _, body := range []string{
		`{"jsonrpc":"2.0","id":7,"method":"go","params":{"tx":"YS8/"}}`,
		`{"params":{"other":[{"tx":1}],"tx":"YS8/"},"method":"go","id":7}`,
		"\ufeff [ {\t\"ID\" : 7 ,\r\n\"Method\":\"go\", \"PARAMS\" : [ \"YS8/\" ] } ]\n",
		`{"\u0069d":7,"method":"g\u006f","params":{"t\u0078":"\u0059S8\/"}}`,
		`{"id":1,"id":7,"method":"x","method":"go","params":{"tx":"AA=="},"params":{"tx":"AA==","tx":"YS\r\n8/"}}`,
	} {
		var p Parser
		if _, err := p.Parse([]byte(body), 1); err != nil {
			t.Fatalf("%s: %v", body, err)
		}
		c := &p.Calls[0]
		args := c.Args([]string{"tx"})
		blob := args.Blob("tx")
		tx, err := blob.AppendTo(nil)
		if c.Fault != nil || args.Err() != nil || err != nil || string(c.ID) != "7" || string(c.Method) != "go" || string(tx) != "a/?" || blob.Len() != 3 {
			t.Errorf("%s: got id %s, method %s, tx %q, errors %v, %v, %v", body, c.ID, c.Method, tx, c.Fault, args.Err(), err)
		}
	}
}

func TestBadBodiesNameTheCause(t *testing.T) {
	for body, want := range map[string]string{
		``:                                   "ends after 0 bytes",
		`{"id":1,}`:                          `found "}" at byte 9`,
		`{"id":1} x`:                         "want nothing more",
		"{\"id\":\"a\nb\"}":                  "control characters",
		`[]`:                                 "batch is empty",
		`[{},{},{}]`:                         "limit of 2 calls",
		strings.Repeat("[", 1<<20):           "64 levels",
		`7`:                                  "a call is an object",
		`{"id":{},"method":"a"}`:             "id must be",
		`{"id":1,"method":5}`:                "method must be",
		`{"id":1,"method":"a","params":"b"}`: "params must be",
		`{"id":1,"method":"a","params":[` + strings.Repeat("0,", 99) + `0]}`: "more arguments",
	} {
		var p Parser
		_, err := p.Parse([]byte(body), 2)
		if err == nil {
			err = p.Calls[0].Fault
		} else if len(p.Calls) > 0 {
			t.Errorf("%.40s: calls were kept after an error", body)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q", body, err, want)
		}
	}
}

// FuzzParse holds the scanner to encoding/json: the same texts are valid, and
// each call has the same id, method and arguments.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		`{"jsonrpc":"2.0","id":1,"method":"status"}`,
		`[{"id":"a\"","METHOD":"b\u00e9","params":{"tx":"0123456789abcdef\\0123456789","n":-1.5e+3}},{"id":null,"params":[true,false,null]},3]`,
		`{"params":{"a":{"b":[[]]},"a":"\ud800"},"id":-0,"method":"\ud83d\ude00"}`,
		"\"0123\n456789abcdef\"", "{\"id\":01}", "[1,]", "\"\x7f\xff\x1f\"", "1e", "-", "tru", `"\u12g4"`, "{}\x00",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var p Parser
		batch, err := p.Parse(body, len(body))
		body = bytes.TrimPrefix(body, []byte("\ufeff"))
		if err != nil && strings.Contains(err.Error(), "levels of nesting") {
			return
		}
		if valid := json.Valid(body); valid == (codeOf(err) == api.ParseError) {
			t.Fatalf("encoding/json says valid is %v, and the scanner %v", valid, err)
		}
		// encoding/json replaces bytes that are not UTF-8, and folds the long s onto s.
		if err != nil || !utf8.Valid(body) || bytes.Contains(bytes.ToLower(body), []byte("017f")) || bytes.ContainsRune(body, 'ſ') {
			return
		}
		calls := []json.RawMessage{body}
		if batch {
			calls = nil
			_ = json.Unmarshal(body, &calls)
		}
		if len(calls) != len(p.Calls) {
			t.Fatalf("got %d calls, want %d", len(p.Calls), len(calls))
		}
		for i := range calls {
			sameCall(t, &p.Calls[i], calls[i])
		}
	})
}

func sameCall(t *testing.T, got *Call, raw []byte) {
	var want struct{ ID, Method, Params json.RawMessage }
	var method string
	var byName map[string]json.RawMessage
	var inOrder []json.RawMessage
	sound := json.Unmarshal(raw, &want) == nil && json.Unmarshal(want.Method, &method) == nil && method != "" &&
		(want.ID == nil || len(want.ID) <= maxIDBytes && !strings.ContainsRune("{[tf", rune(want.ID[0]))) &&
		(want.Params == nil || json.Unmarshal(want.Params, &byName) == nil || json.Unmarshal(want.Params, &inOrder) == nil)
	if errors.Is(got.Fault, errManyParams) && bytes.Count(want.Params, []byte(",")) >= maxParams {
		return
	}
	if sound != (got.Fault == nil) {
		t.Fatalf("sound is %v, but the fault is %v", sound, got.Fault)
	}
	if !sound {
		return
	}
	if !bytes.Equal(got.ID, want.ID) || string(got.Method) != method {
		t.Fatalf("got id %s and method %q, want %s and %q", got.ID, got.Method, want.ID, method)
	}
	last := map[string][]byte{}
	for i, p := range got.params {
		if got.style != byPosition {
			last[string(p.name)] = p.value
		} else if len(got.params) != len(inOrder) || !bytes.Equal(p.value, inOrder[i]) {
			t.Fatalf("argument %d is %s, of %s", i, p.value, want.Params)
		}
	}
	if len(last) != len(byName) {
		t.Fatalf("got %d named arguments of %s", len(last), want.Params)
	}
	for name, value := range byName {
		if !bytes.Equal(last[name], value) {
			t.Fatalf("%q is %s, want %s", name, last[name], value)
		}
	}
}

func FuzzWriteString(f *testing.F) {
	f.Add("a\"b\\c\x00\x1b\x7f\u009b\xff\u2028é:")
	f.Fuzz(func(t *testing.T, s string) {
		var w Writer
		w.List(2, func(int) { w.String(s) })
		var got []string
		if err := json.Unmarshal(w.B, &got); err != nil || !utf8.Valid(w.B) || len(got) != 2 || got[1] != string([]rune(s)) {
			t.Fatalf("%q became %s: %v", s, w.B, err)
		}
	})
}
