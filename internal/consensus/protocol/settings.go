package protocol

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Setting is one constant that a genesis may change. It is an integer, and its
// name carries the unit where there is one: probation_ms, alpha_ppm.
type Setting struct {
	Name              string
	Default, Min, Max int64
	Doc               string
}

// Settings has a value for every setting of a protocol.
type Settings map[string]int64

// Resolve fills in the defaults, and names a setting that is unknown or out of range.
func (d *Definition) Resolve(given map[string]int64) (Settings, error) {
	settings := make(Settings, len(d.Settings))
	names := make([]string, len(d.Settings))
	for i, s := range d.Settings {
		v, ok := given[s.Name]
		if !ok {
			v = s.Default
		}
		if v < s.Min || v > s.Max {
			return nil, fmt.Errorf("%s setting %s is %d: want %d to %d", d.Name, s.Name, v, s.Min, s.Max)
		}
		settings[s.Name], names[i] = v, s.Name
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if _, ok := settings[name]; !ok {
			return nil, fmt.Errorf("%s has no setting %q; it has [%s]", d.Name, name, strings.Join(names, ", "))
		}
	}
	return settings, nil
}
