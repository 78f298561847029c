package textfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"unicode/utf8"
)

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
	return f.bind(json.RawMessage(bytes.TrimSpace(f.Text)), "json", loose, v)
}

func (f *File) checkJSON() error {
	if len(bytes.TrimSpace(f.Text)) == 0 {
		return f.atOffset(-1, errors.New("is empty: want JSON"))
	}
	if err := f.checkDepth(); err != nil {
		return err
	}
	var syntax *json.SyntaxError
	if json.Valid(f.Text) || !errors.As(json.Unmarshal(f.Text, new(struct{})), &syntax) {
		return nil
	}
	at := max(int(syntax.Offset)-1, 0)
	return f.atOffset(at, fmt.Errorf("is not JSON: %s", jsonFault(f.Text, at, syntax)))
}

func (f *File) checkDepth() error {
	limit, err := maxDepth()
	if err != nil {
		return err
	}
	depth := 0
	for at, mark := range punctuation(f.Text) {
		switch mark {
		case '{', '[':
			if depth++; depth > limit {
				return f.tooDeep(at, limit)
			}
		case '}', ']':
			depth--
		}
	}
	return nil
}

// punctuation gives the brackets, commas and colons outside strings, with their offsets.
func punctuation(text []byte) iter.Seq2[int, byte] {
	return func(yield func(int, byte) bool) {
		for i := 0; i < len(text); i++ {
			switch text[i] {
			case '"':
				for i++; i < len(text) && text[i] != '"'; i++ {
					if text[i] == '\\' {
						i++
					}
				}
			case '{', '[', '}', ']', ',', ':':
				if !yield(i, text[i]) {
					return
				}
			}
		}
	}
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
			return nil, fmt.Errorf("has more than the limit of %d entries", maxEntries)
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

// jsonParts walks valid JSON in place, where a json.Decoder would copy each
// value, and an app's state can be most of the file.
func jsonParts(raw []byte) iter.Seq[jsonPart] {
	return func(yield func(jsonPart) bool) {
		depth, from, count := 0, 0, 0
		p := jsonPart{key: "0"}
		for at, mark := range punctuation(raw) {
			switch {
			case mark == '{' || mark == '[':
				if depth++; depth == 1 {
					from = at + 1
				}
			case depth > 1:
				if mark == '}' || mark == ']' {
					depth--
				}
			case mark == ':':
				_ = json.Unmarshal(raw[from:at], &p.key) // a valid key is a string
				from = at + 1
			default:
				value := bytes.TrimLeft(raw[from:at], " \t\r\n")
				p.offset, p.value = at-len(value), slices.Clip(bytes.TrimSpace(value))
				if len(p.value) == 0 || !yield(p) {
					return
				}
				from, count = at+1, count+1
				p.key = strconv.Itoa(count)
			}
		}
	}
}

func locateJSON(text []byte, path []string) int {
	offset := -1
	for _, key := range path {
		key = foldKey(key)
		var last *jsonPart // so that a repeated key is blamed where it repeats
		for p := range jsonParts(text) {
			if foldKey(p.key) == key {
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
