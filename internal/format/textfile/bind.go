package textfile

import (
	"encoding"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A parsed value is an object, a list ([]any), a single value's text (string),
// nil, or JSON that is opened only if a field asks for its parts.
type (
	object []entry
	entry  struct {
		key   string
		value any
	}
)

// binder fills Go values from parsed ones.
type binder struct {
	file *File
	tag  string
	// loose passes over unknown keys.
	loose bool
	known map[reflect.Type]map[string][]int
}

func (f *File) bind(value any, tag string, loose bool, v any) error {
	b := binder{file: f, tag: tag, loose: loose, known: make(map[reflect.Type]map[string][]int)}
	return b.bind(nil, value, reflect.ValueOf(v).Elem())
}

func (b *binder) fail(path []string, format string, args ...any) error {
	cause := fmt.Errorf(format, args...)
	if len(path) > 0 {
		cause = fmt.Errorf("%s: %w", Clip(strings.Join(path, ".")), cause)
	}
	return b.file.atPath(path, cause)
}

func (b *binder) bind(path []string, value any, to reflect.Value) error {
	if raw, ok := value.(json.RawMessage); ok {
		if to.Type() == reflect.TypeFor[json.RawMessage]() {
			to.SetBytes(raw)
			return nil
		}
		var err error
		if value, err = openJSON(raw); err != nil {
			return b.fail(path, "%w", err)
		}
	}
	if value == nil {
		return nil
	}
	for to.Kind() == reflect.Pointer {
		if to.IsNil() {
			to.Set(reflect.New(to.Type().Elem()))
		}
		to = to.Elem()
	}
	_, parses := to.Addr().Interface().(encoding.TextUnmarshaler)
	switch kind := to.Kind(); {
	case !parses && (kind == reflect.Struct || kind == reflect.Map):
		entries, ok := value.(object)
		if !ok {
			return b.fail(path, "is %s: want keys with values", describe(value))
		}
		return b.bindObject(path, entries, to)
	case !parses && kind == reflect.Slice:
		items, ok := value.([]any)
		if !ok {
			return b.fail(path, "is %s: want a list, in square brackets", describe(value))
		}
		to.SetZero()
		to.Grow(len(items))
		to.SetLen(len(items))
		for i, item := range items {
			if err := b.bind(append(path, strconv.Itoa(i)), item, to.Index(i)); err != nil {
				return err
			}
		}
		return nil
	}
	text, ok := value.(string)
	if !ok {
		return b.fail(path, "is %s: want a single value", describe(value))
	}
	if err := setText(strings.TrimSpace(text), to); err != nil {
		return b.fail(path, "%w", err)
	}
	return nil
}

func describe(value any) string {
	switch v := value.(type) {
	case object:
		return "a set of keys"
	case string:
		return strconv.Quote(Clip(v))
	}
	return "a list"
}

func (b *binder) bindObject(path []string, entries object, to reflect.Value) error {
	var fields map[string][]int
	if to.Kind() == reflect.Struct {
		fields = b.fields(to.Type())
	} else if to.IsNil() {
		to.Set(reflect.MakeMap(to.Type()))
	}
	seen := make(map[string]bool)
	for _, e := range entries {
		at, key := append(path, e.key), foldKey(e.key)
		if seen[key] {
			return b.fail(at, "is given twice")
		}
		seen[key] = true
		var err error
		switch index, known := fields[key]; {
		case to.Kind() == reflect.Map:
			name, value := reflect.New(to.Type().Key()).Elem(), reflect.New(to.Type().Elem()).Elem()
			if err := setText(key, name); err != nil {
				return b.fail(at, "%w", err)
			}
			err = b.bind(at, e.value, value)
			to.SetMapIndex(name, value)
		case known:
			err = b.bind(at, e.value, to.FieldByIndex(index))
		case !b.loose:
			err = b.fail(at, "unknown key%s", Suggest(key, slices.Sorted(maps.Keys(fields))))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func foldKey(key string) string { return strings.ToLower(strings.TrimSpace(key)) }

// fields maps each key of a struct to its field, those of embedded structs included.
func (b *binder) fields(t reflect.Type) map[string][]int {
	if fields, ok := b.known[t]; ok {
		return fields
	}
	fields := make(map[string][]int)
	b.known[t] = fields
	for _, f := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(f.Tag.Get(b.tag), ",")
		if name == "" && !f.Anonymous {
			name = f.Name
		}
		if f.IsExported() && name != "" && name != "-" {
			fields[foldKey(name)] = f.Index
		}
	}
	return fields
}

func setText(text string, to reflect.Value) error {
	want := func(what string) error { return fmt.Errorf("%q is not %s", Clip(text), what) }
	switch v := to.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return v.UnmarshalText([]byte(text))
	case *time.Duration:
		d, err := ParseDuration(text)
		*v = d
		return err
	}
	// Some tools write 1 as 1.0. More zeros may be a thousand, written 1.000.
	whole := strings.TrimSuffix(text, ".0")
	switch {
	case to.Kind() == reflect.String:
		to.SetString(text)
	case to.Kind() == reflect.Bool:
		yes := strings.EqualFold(text, "true")
		if !yes && !strings.EqualFold(text, "false") {
			return want("true or false")
		}
		to.SetBool(yes)
	case to.CanInt():
		n, err := strconv.ParseInt(whole, 10, to.Type().Bits())
		if err != nil {
			return want(fmt.Sprintf("a whole number of at most %d bits", to.Type().Bits()))
		}
		to.SetInt(n)
	case to.CanUint():
		n, err := strconv.ParseUint(whole, 10, to.Type().Bits())
		if err != nil {
			return want(fmt.Sprintf("a whole number from 0 up, of at most %d bits", to.Type().Bits()))
		}
		to.SetUint(n)
	case to.CanFloat():
		x, err := strconv.ParseFloat(text, to.Type().Bits())
		if err != nil || x-x != 0 {
			return want("a finite number")
		}
		to.SetFloat(x)
	case to.Kind() == reflect.Array && to.Type().Elem().Kind() == reflect.Uint8:
		if text == "" {
			to.SetZero()
			return nil
		}
		return ParseBytes(text, to.Bytes())
	default:
		return fmt.Errorf("a file cannot give a %s", to.Type())
	}
	return nil
}

// ParseBytes fills into from hexadecimal or base64 of exactly its length. The
// error does not repeat the text, which may be a secret.
func ParseBytes(text string, into []byte) error {
	text = strings.TrimSpace(text)
	b, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(text), "0x"))
	if err != nil || len(b) != len(into) {
		b, err = base64.StdEncoding.DecodeString(text)
	}
	if err != nil || len(b) != len(into) {
		return fmt.Errorf("has %d characters that do not spell %d bytes: want %d hexadecimal digits, or base64", len(text), len(into), 2*len(into))
	}
	copy(into, b)
	return nil
}
