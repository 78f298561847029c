package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// TOML fills what v points to, by the tags `toml`.
func (f *File) TOML(v any) error { return f.decodeTOML(v, false) }

// PeekTOML is TOML that passes over unknown keys, for a look at the version
// before the rest.
func (f *File) PeekTOML(v any) error { return f.decodeTOML(v, true) }

func (f *File) decodeTOML(v any, loose bool) error {
	if err := f.checkTOML(); err != nil {
		return err
	}
	var parsed map[string]any
	if err := toml.Unmarshal(f.Text, &parsed); err != nil {
		return f.tomlFault(err)
	}
	f.locate = locateTOML
	b := binder{file: f, tag: "toml", loose: loose}
	return b.bind(nil, fromTOML(parsed), reflect.ValueOf(v).Elem())
}

// tomlFault names the slips that people make when they type TOML.
func (f *File) tomlFault(err error) error {
	line, cause := 0, strings.TrimPrefix(err.Error(), "toml: ")
	if placed, ok := errors.AsType[*toml.DecodeError](err); ok {
		var column int
		line, column = placed.Position()
		text := bytes.SplitN(f.Text, []byte{'\n'}, line+1)[line-1]
		before, after := text[:min(column-1, len(text))], text[min(column-1, len(text)):]
		if r, _ := utf8.DecodeRune(after); lookalike(r) != "" {
			cause = lookalike(r)
		} else if bytes.ContainsRune(before, '=') && !bytes.ContainsAny(before, `"'`) {
			cause += " (text, durations and sizes go in quotes)"
		}
	}
	return &Error{File: f.Name, Line: line, Cause: fmt.Errorf("is not TOML: %s", cause)}
}

func fromTOML(value any) any {
	switch v := value.(type) {
	case map[string]any:
		entries := make(object, 0, len(v))
		for _, key := range slices.Sorted(maps.Keys(v)) {
			entries = append(entries, entry{key, fromTOML(v[key])})
		}
		return entries
	case []any:
		for i := range v {
			v[i] = fromTOML(v[i])
		}
		return v
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64)
	case time.Time:
		return v.Format(time.RFC3339Nano)
	}
	return fmt.Sprint(value)
}

// maxKeys bounds the keys of a TOML file, those of a list of tables counting
// once. The parser's time grows with their square.
const maxKeys = 10_000

// checkTOML applies the limits before the parser builds anything.
func (f *File) checkTOML() error {
	var (
		text       = f.Text
		open       []int // for each open bracket, the count of keys before it
		dots, keys int
		inValue    bool
		table      string
		tableStart int
		tableKeys  = make(map[string]int) // of each table's last entry
	)
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '#':
			for i+1 < len(text) && text[i+1] != '\n' {
				i++
			}
		case '"', '\'':
			i = endOfString(text, i)
		case '[', '{':
			if len(open) == 0 {
				tableStart = i
			}
			open = append(open, keys)
		case ']', '}':
			if len(open) == 0 {
				break
			}
			keys, open = open[len(open)-1], open[:len(open)-1]
			if len(open) == 0 && !inValue {
				table = string(text[tableStart:i])
				keys += 1 + dots - tableKeys[table]
				tableKeys[table] = 1 + dots
			}
		case '.':
			dots++
		case '=':
			keys += 1 + dots
			if len(open) == 0 {
				tableKeys[table] += 1 + dots
			}
			dots, inValue = 0, true
		case '\n':
			dots, inValue = 0, len(open) > 0
		case ',':
			dots = 0
		}
		if len(open)+dots > MaxDepth {
			return f.tooDeep(i)
		}
		if keys > maxKeys {
			return f.atOffset(i, fmt.Errorf("has more than the limit of %d different keys", maxKeys))
		}
	}
	return nil
}

// endOfString is the offset of the last quote of the string that opens at i.
func endOfString(text []byte, i int) int {
	quote := text[i]
	run := func(at int) (n int) {
		for n < 5 && at+n < len(text) && text[at+n] == quote {
			n++
		}
		return n
	}
	width := 1
	if run(i) >= 3 {
		width = 3
	}
	for i += width; i < len(text); i++ {
		switch n := run(i); {
		case n > 0 && width == 1:
			return i
		case n >= 3:
			return i + n - 1
		case text[i] == '\\' && quote == '"':
			i++
		}
	}
	return i
}

// keyFinder seeks the key that shares the longest start with a path.
type keyFinder struct {
	path           []string
	shared, offset int
}

func locateTOML(text []byte, path []string) int {
	k := keyFinder{path: path, offset: -1}
	var p unstable.Parser
	p.Reset(text)
	var table []string
	counts := make(map[string]int) // of each array of tables so far
	for p.NextExpression() {
		node := p.Expression()
		if node.Kind == unstable.KeyValue {
			k.keyValue(table, node)
			continue
		}
		table = nil
		for parts := node.Key(); parts.Next(); {
			table = append(table, string(parts.Node().Data))
			name := strings.Join(table, "\x00")
			if node.Kind == unstable.ArrayTable && parts.IsLast() {
				counts[name]++
			}
			if n := counts[name]; n > 0 {
				table = append(table, strconv.Itoa(n-1))
			}
			k.consider(table, parts.Node())
		}
	}
	return k.offset
}

func (k *keyFinder) keyValue(at []string, node *unstable.Node) {
	for parts := node.Key(); parts.Next(); {
		at = append(at, string(parts.Node().Data))
		k.consider(at, parts.Node())
	}
	k.value(at, node.Value())
}

func (k *keyFinder) value(at []string, node *unstable.Node) {
	for i, parts := 0, node.Children(); parts.Next(); i++ {
		if node.Kind == unstable.InlineTable {
			k.keyValue(at, parts.Node())
			continue
		}
		item := append(at, strconv.Itoa(i))
		k.consider(item, parts.Node())
		k.value(item, parts.Node())
	}
}

func (k *keyFinder) consider(at []string, node *unstable.Node) {
	n := 0
	for n < len(at) && n < len(k.path) && foldKey(at[n]) == foldKey(k.path[n]) {
		n++
	}
	if n > k.shared && node.Raw.Length > 0 {
		k.shared, k.offset = n, int(node.Raw.Offset)
	}
}
