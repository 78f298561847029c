package compat

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// record is what one engine asked of its applications and answered to its clients.
type record struct {
	// values holds each request or reply as decoded JSON, by a name that begins with its call or route.
	values map[string]any
	// roles say what a value stands for that is bound to differ, such as the hash of block 3.
	roles map[string]string
	// routes are those that the engine lists.
	routes []string
}

// at follows a path of keys through decoded JSON, and is nil where it ends early.
func at(value any, path string) any {
	for key := range strings.SplitSeq(path, ".") {
		object, _ := value.(map[string]any)
		value = object[key]
	}
	return value
}

// absence is the value of a key or an element that is not there.
type absence struct{}

// gap is one field in which the engines differ.
type gap struct {
	// where is the name of the request or reply, a colon, and the field's path without indexes.
	where        string
	theirs, ours any
	// sameRole says that both values stand for the same thing.
	sameRole bool
}

func (g gap) String() string {
	show := func(value any) string {
		if text, err := json.Marshal(value); err == nil && value != (absence{}) {
			return fmt.Sprintf("%.200s", text)
		}
		return "nothing"
	}
	return fmt.Sprintf("%s is %s in CometBFT, and %s in Renown", g.where, show(g.theirs), show(g.ours))
}

// compare gives every gap, and how many fields it has compared.
func compare(theirs, ours record) (gaps []gap, fields int) {
	var walk func(where string, a, b any)
	keys := func(a, b map[string]any, where func(key string) string) {
		both := maps.Clone(a)
		maps.Copy(both, b)
		for _, key := range slices.Sorted(maps.Keys(both)) {
			walk(where(key), field(a, key), field(b, key))
		}
	}
	walk = func(where string, a, b any) {
		objectA, isObjectA := a.(map[string]any)
		objectB, isObjectB := b.(map[string]any)
		listA, isListA := a.([]any)
		listB, isListB := b.([]any)
		switch {
		case isObjectA && isObjectB:
			keys(objectA, objectB, func(key string) string { return where + "." + key })
		case isListA && isListB:
			for i := range max(len(listA), len(listB)) {
				walk(where, element(listA, i), element(listB, i))
			}
		default:
			if fields++; !reflect.DeepEqual(a, b) {
				role := theirs.roles[fmt.Sprint(a)]
				gaps = append(gaps, gap{where, a, b, role != "" && role == ours.roles[fmt.Sprint(b)]})
			}
		}
	}
	keys(theirs.values, ours.values, func(name string) string { return name + ":" })
	return gaps, fields
}

func field(object map[string]any, key string) any {
	if value, ok := object[key]; ok {
		return value
	}
	return absence{}
}

func element(list []any, i int) any {
	if i < len(list) {
		return list[i]
	}
	return absence{}
}
