package scenario

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/format/textfile"
)

// Read decodes a file over the defaults. Its errors give the line and the cause.
func Read(f *textfile.File) (Scenario, error) {
	s := Default()
	// A newer format is refused by its version, not by some key that it adds.
	head := struct {
		Version int `toml:"version"`
	}{Version}
	if err := f.PeekTOML(&head); err != nil {
		return s, err
	}
	if s.Version = head.Version; s.Version == Version {
		if err := f.TOML(&s); err != nil {
			return s, err
		}
	}
	s.lowerWords()
	if m, ok := errors.AsType[*Mistake](s.Check()); ok {
		return s, f.At(m.Key, m)
	}
	return s, nil
}

// lowerWords takes the letter case out of every word that names a choice.
func (s *Scenario) lowerWords() {
	lower(&s.Protocol)
	lower(&s.Rules)
	for i := range s.Faults {
		lower(&s.Faults[i].Kind)
		lower(&s.Faults[i].On)
	}
	for _, b := range s.Byzantine {
		for i := range b.Behaviours {
			lower(&b.Behaviours[i])
		}
		for i := range b.Moves {
			lower(&b.Moves[i].On)
			lower(&b.Moves[i].Do)
			lower(&b.Moves[i].To)
		}
	}
}

func lower[T ~string](word *T) { *word = T(strings.ToLower(string(*word))) }

// TOML spells the scenario as a file, leaving out what has its default.
func (s *Scenario) TOML() string {
	var out strings.Builder
	base := Default()
	base.Version, base.Protocol = 0, ""
	putTable(&out, "", reflect.ValueOf(*s), reflect.ValueOf(base))
	return out.String()
}

// putTable relies on a struct's plain fields coming before its tables.
func putTable(out *strings.Builder, path string, table, base reflect.Value) {
	for i := range table.NumField() {
		key, v := table.Type().Field(i).Tag.Get("toml"), table.Field(i)
		list := v.Kind() == reflect.Slice || v.Kind() == reflect.Map
		switch {
		case list && v.Len() == 0 || reflect.DeepEqual(v.Interface(), base.Field(i).Interface()):
		case v.Kind() == reflect.Struct:
			fmt.Fprintf(out, "\n[%s]\n", key)
			putTable(out, key+".", v, base.Field(i))
		case v.Kind() == reflect.Map:
			fmt.Fprintf(out, "\n[%s]\n", key)
			settings := v.Interface().(map[string]int64)
			for _, name := range slices.Sorted(maps.Keys(settings)) {
				fmt.Fprintf(out, "%s = %d\n", name, settings[name])
			}
		case list && v.Type().Elem().Kind() == reflect.Struct:
			// An entry always names its node, although 0 is the default.
			blank := reflect.New(v.Type().Elem()).Elem()
			if node := blank.FieldByName("Node"); node.IsValid() {
				node.SetInt(-1)
			}
			for j := range v.Len() {
				fmt.Fprintf(out, "\n[[%s%s]]\n", path, key)
				putTable(out, key+".", v.Index(j), blank)
			}
		default:
			fmt.Fprintf(out, "%s = %s\n", key, spell(v))
		}
	}
}

func spell(v reflect.Value) string {
	if v.Kind() == reflect.Slice {
		items := make([]string, v.Len())
		for i := range items {
			items[i] = spell(v.Index(i))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	text := fmt.Sprint(v.Interface())
	if _, hasUnit := v.Interface().(fmt.Stringer); !hasUnit && v.Kind() != reflect.String {
		return text
	}
	quoted, _ := json.Marshal(text) // a JSON string is a TOML string, and encoding one cannot fail
	return string(quoted)
}
