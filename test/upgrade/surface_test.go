//go:build heavy

package upgrade

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// surface holds what a program can rely on: each name, with the types that it was seen to have.
type surface map[string][]string

const (
	list = "list"
	null = "null"
	// item follows the name of a list, in the names of what it holds.
	item = "[]"
)

// counts are the objects whose keys name what happened in one run of the simulator.
var counts = []string{".paths", ".traffic_per_block"}

func (s surface) add(name, kind string) {
	if !slices.Contains(s[name], kind) {
		s[name] = append(s[name], kind)
	}
}

// addValue adds decoded JSON or TOML, and all that is in it.
func (s surface) addValue(name string, value any) {
	switch v := value.(type) {
	case nil:
		s.add(name, null)
	case map[string]any:
		s.add(name, "object")
		for key, inner := range v {
			if slices.ContainsFunc(counts, func(c string) bool { return strings.HasSuffix(name, c) }) {
				key = "*"
			}
			s.addValue(name+"."+key, inner)
		}
	case []any:
		s.add(name, list)
		for _, inner := range v {
			s.addValue(name+item, inner)
		}
	case float64:
		s.add(name, "number")
	default:
		s.add(name, fmt.Sprintf("%T", v))
	}
}

// lostIn says what a later surface lacks, or has with another type. It may have more.
func (s surface) lostIn(later surface) (lost []string) {
	for _, name := range slices.Sorted(maps.Keys(s)) {
		was, is := typesOf(s[name]), typesOf(later[name])
		switch {
		case later[name] == nil:
			if !later.inEmptyList(name) {
				lost = append(lost, name+" is gone")
			}
		case was != "" && was != is:
			lost = append(lost, fmt.Sprintf("%s was %s, and is %s", name, was, cmp.Or(is, null)))
		}
	}
	return lost
}

// typesOf leaves out null, which says nothing of a type.
func typesOf(kinds []string) string {
	return strings.Join(slices.DeleteFunc(slices.Sorted(slices.Values(kinds)), func(k string) bool { return k == null }), " or ")
}

// inEmptyList is true of a name that could not show, as its list happened to hold nothing.
func (s surface) inEmptyList(name string) bool {
	for end := range len(name) {
		if outer := name[:end]; strings.HasPrefix(name[end:], item) && slices.Contains(s[outer], list) && s[outer+item] == nil {
			return true
		}
	}
	return false
}

func requireKept(t *testing.T, release, tree surface) {
	t.Helper()
	require.NotEmpty(t, release)
	if lost := release.lostIn(tree); lost != nil {
		t.Fatalf("the working tree breaks programs that were written for the release:\n%s", strings.Join(lost, "\n"))
	}
	t.Logf("all %d names of the release are kept", len(release))
}

func TestHeavyOnlyLossesCount(t *testing.T) {
	of := func(text string) surface {
		s := surface{}
		s.addValue("r", decode(t, text))
		return s
	}
	release := of(`{"n": 1, "l": [{"k": "a"}], "z": null}`)
	for later, want := range map[string][]string{
		`{"n": 2, "l": [{"k": "b", "new": 1}], "z": 1, "new": 1}`: nil,
		`{"n": 1, "l": [], "z": null}`:                            nil,
		`{"n": "1", "l": [{"k": "a"}], "z": null}`:                {"r.n was number, and is string"},
		`{"n": null, "l": [{"k": "a"}], "z": null}`:               {"r.n was number, and is null"},
		`{"n": 1, "l": [{"key": "a"}]}`:                           {"r.l[].k is gone", "r.z is gone"},
	} {
		require.Equal(t, want, release.lostIn(of(later)), later)
	}
}

func decode(t *testing.T, text string) (value any) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}
