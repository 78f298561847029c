package textfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"unicode/utf8"
)

// maxEntries bounds the memory that one decoded list or object takes. What is
// kept as a json.RawMessage, such as an app's state, may have any number.
const maxEntries = 1 << 20

// JSON fills what v points to, by the tags `json`. A json.RawMessage is kept unread.
func (f *File) JSON(v any) error { return f.decodeJSON(v, false) }

// PeekJSON is JSON that passes over unknown keys: for a look at the version
// before the rest, and for formats that are not ours.
func (f *File) PeekJSON(v any) error { return f.decodeJSON(v, true) }

func (f *File) decodeJSON(v any, loose bool) error {
	if f.locate == nil {
		if err := f.checkJSON(); err != nil {
			return err
		}
		f.locate = locateJSON
	}
	b := binder{file: f, tag: "json", loose: loose}
	return b.bind(nil, json.RawMessage(bytes.TrimSpace(f.Text)), reflect.ValueOf(v).Elem())
}

func (f *File) checkJSON() error {
	if len(bytes.TrimSpace(f.Text)) == 0 {
		return f.atOffset(-1, errors.New("is empty: want JSON"))
	}
	depth, quoted := 0, false
	for i := 0; i < len(f.Text); i++ {
		switch c := f.Text[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
			if c == '\\' {
				i++
			}
		case c == '{' || c == '[':
			if depth++; depth > MaxDepth {
				return f.tooDeep(i)
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	var syntax *json.SyntaxError
	if json.Valid(f.Text) || !errors.As(json.Unmarshal(f.Text, new(struct{})), &syntax) {
		return nil
	}
	at := max(int(syntax.Offset)-1, 0)
	return f.atOffset(at, fmt.Errorf("is not JSON: %s", jsonFault(f.Text, at, syntax)))
}

// jsonFault names the slips that people make when they type JSON.
func jsonFault(text []byte, at int, syntax *json.SyntaxError) string {
	r, _ := utf8.DecodeRune(text[at:])
	switch {
	case (r == '}' || r == ']') && bytes.HasSuffix(bytes.TrimSpace(text[:at]), []byte(",")):
		return fmt.Sprintf("remove the comma before %q", r)
	case r == '/' || r == '#':
		return "JSON has no comments: remove this one"
	}
	return cmp.Or(lookalike(r), syntax.Error())
}

// openJSON parses one level of valid JSON.
func openJSON(raw json.RawMessage) (any, error) {
	switch raw[0] {
	case 'n':
		return nil, nil
	case '"':
		var text string
		err := json.Unmarshal(raw, &text)
		return text, err
	case '{', '[':
	default:
		return string(raw), nil
	}
	var entries object
	var items []any
	for p := range jsonParts(raw) {
		if len(entries)+len(items) == maxEntries {
			return nil, fmt.Errorf("has more than %d entries", maxEntries)
		}
		if raw[0] == '{' {
			entries = append(entries, entry{p.key, p.value})
		} else {
			items = append(items, p.value)
		}
	}
	if raw[0] == '{' {
		return entries, nil
	}
	return items, nil
}

// jsonPart is one entry of an object or list, with the offset of its value.
type jsonPart struct {
	key    string
	value  json.RawMessage
	offset int
}

// jsonParts walks valid JSON, so the decoder can fail only at a value with no parts.
func jsonParts(raw []byte) func(func(jsonPart) bool) {
	return func(yield func(jsonPart) bool) {
		dec := json.NewDecoder(bytes.NewReader(raw))
		open, err := dec.Token()
		for i := 0; err == nil && dec.More(); i++ {
			p := jsonPart{key: strconv.Itoa(i)}
			if open == json.Delim('{') {
				key, _ := dec.Token()
				p.key, _ = key.(string)
			}
			var size valueSize
			if dec.Decode(&size) != nil {
				return
			}
			end := int(dec.InputOffset())
			p.offset = end - int(size)
			p.value = raw[p.offset:end:end]
			if !yield(p) {
				return
			}
		}
	}
}

// valueSize measures a value where a json.RawMessage would copy it.
type valueSize int

func (s *valueSize) UnmarshalJSON(value []byte) error {
	*s = valueSize(len(value))
	return nil
}

func locateJSON(text []byte, path []string) int {
	offset := -1
	for _, key := range path {
		var last *jsonPart // so that a repeated key is blamed where it repeats
		for p := range jsonParts(text) {
			if foldKey(p.key) == foldKey(key) {
				last = &p
			}
		}
		if last == nil {
			break
		}
		text, offset = last.value, max(offset, 0)+last.offset
	}
	return offset
}
