package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"regexp"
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
	if f.parsed == nil {
		if err := f.checkTOML(); err != nil {
			return err
		}
		var parsed map[string]any
		if err := toml.Unmarshal(f.Text, &parsed); err != nil {
			return f.tomlFault(err)
		}
		f.parsed, f.locate = fromTOML(parsed), locateTOML
	}
	return f.bind(f.parsed, "toml", loose, v)
}

// tomlFault names the slips that people make when they type TOML.
func (f *File) tomlFault(err error) error {
	line, cause := 0, strings.TrimPrefix(err.Error(), "toml: ")
	if placed, ok := errors.AsType[*toml.DecodeError](err); ok {
		var column int
		line, column = placed.Position()
		text := f.Text
		for range line - 1 {
			_, text, _ = bytes.Cut(text, []byte{'\n'})
		}
		text, _, _ = bytes.Cut(text, []byte{'\n'})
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

// thousands matches 1.000, which the parser would give as 1.
var thousands = regexp.MustCompile(`^\d\.000(\D|$)`)

// checkTOML applies the limits before the parser builds anything.
func (f *File) checkTOML() error {
	if len(bytes.TrimSpace(f.Text)) == 0 {
		return f.atOffset(-1, errors.New("is empty: want TOML"))
	}
	depth, err := maxDepth()
	if err != nil {
		return err
	}
	var (
		text       = f.Text
		open       []int // for each open bracket, the count of keys before it
		dots, keys int
		values     int
		inValue    bool
		keyStart   int
		table      string
		tableStart int
		tableKeys  = make(map[string]int) // of each table's last entry
	)
	for i := 0; i < len(text); i++ {
		key := text[:0]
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
			open, values, keyStart = append(open, keys), values+1, i+1
		case ']', '}':
			if len(open) == 0 {
				break
			}
			keys, open = open[len(open)-1], open[:len(open)-1]
			if len(open) == 0 && !inValue {
				key = text[tableStart:i]
				table = string(key)
				keys += 1 + dots - tableKeys[table]
				tableKeys[table] = 1 + dots
			}
		case '.':
			if dots++; inValue && thousands.Match(text[max(i-1, 0):min(i+5, len(text))]) {
				return f.atOffset(i, errors.New(`a number has ".000", which may be decimals or thousands: leave out the point or the zeros`))
			}
		case '=':
			keys += 1 + dots
			if len(open) == 0 {
				tableKeys[table] += 1 + dots
			}
			key = bytes.TrimSpace(text[keyStart:i])
			dots, inValue, values, keyStart = 0, true, values+1+dots, i+1
		case '\n':
			dots, inValue, keyStart = 0, len(open) > 0, i+1
		case ',':
			dots, values, keyStart = 0, values+1, i+1
		}
		switch {
		case len(open)+dots > depth:
			return f.tooDeep(i, depth)
		case keys > maxKeys:
			return f.atOffset(i, fmt.Errorf("has more than the limit of %d different keys", maxKeys))
		case len(key) > maxKeyBytes:
			return f.atOffset(i, fmt.Errorf("has a key longer than the limit of %d bytes", maxKeyBytes))
		case values > maxValues:
			return f.atOffset(i, fmt.Errorf("has more than the limit of %d values", maxValues))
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
