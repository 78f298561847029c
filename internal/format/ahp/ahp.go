// Package ahp grades behaviours into levels by Saaty's analytic hierarchy
// process: pairwise judgments of criteria, and of the behaviours under each,
// give weights, which are cut into bins of equal frequency.
//
// It uses floats, so it runs once, when a genesis is made. The genesis holds
// only the resulting integers.
package ahp

import (
	"cmp"
	_ "embed"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/renown-bft/renown/internal/format/textfile"
)

const (
	version = 1
	levels  = 4
)

//go:embed default.toml
var defaults string

// Template is the file of the default matrices, for a user to start from.
func Template() string { return defaults }

type hierarchy struct {
	Version     int      `toml:"version"`
	Criteria    []string `toml:"criteria"`
	Judgments   []string `toml:"judgments"`
	Rewards     table    `toml:"rewards"`
	Punishments table    `toml:"punishments"`
}

// table is the behaviours of one kind, judged by each criterion.
type table struct {
	Behaviours []string `toml:"behaviours"`
	By         []struct {
		Criterion string   `toml:"criterion"`
		Judgments []string `toml:"judgments"`
	} `toml:"by"`
}

// Load reads a file of matrices and gives the genesis settings that follow
// from it: "level_" and each behaviour's name, from 1, the weightiest, to 4.
func Load(path string) (map[string]int64, error) {
	f, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	h, err := read(f)
	if err != nil {
		return nil, err
	}
	template, err := textfile.New("the default matrices", []byte(defaults))
	if err != nil {
		return nil, err
	}
	known, err := read(template)
	if err != nil {
		return nil, err
	}
	criteria, err := weigh(h.Criteria, h.Judgments)
	if err != nil {
		return nil, f.At("judgments", err)
	}
	settings := map[string]int64{}
	for _, t := range []struct {
		key          string
		given, known table
	}{{"rewards", h.Rewards, known.Rewards}, {"punishments", h.Punishments, known.Punishments}} {
		if err := sameNames(t.given.Behaviours, t.known.Behaviours); err != nil {
			return nil, f.At(t.key+".behaviours", err)
		}
		weights, key, err := t.given.weights(h.Criteria, criteria)
		if err != nil {
			return nil, f.At(t.key+"."+key, err)
		}
		for i, level := range bin(weights) {
			settings["level_"+t.given.Behaviours[i]] = level
		}
	}
	return settings, nil
}

func read(f *textfile.File) (*hierarchy, error) {
	head := struct {
		Version int `toml:"version"`
	}{version}
	if err := f.PeekTOML(&head); err != nil {
		return nil, err
	}
	if head.Version != version {
		return nil, f.At("version", fmt.Errorf("the matrices have format version %d; this build reads version %d", head.Version, version))
	}
	var h hierarchy
	if err := f.TOML(&h); err != nil {
		return nil, err
	}
	if n := len(h.Criteria); n < 1 || n > maxItems {
		return nil, f.At("criteria", fmt.Errorf("there are %d criteria: want 1 to %d", n, maxItems))
	}
	fold(h.Criteria)
	fold(h.Rewards.Behaviours)
	fold(h.Punishments.Behaviours)
	if err := sameNames(h.Criteria, h.Criteria); err != nil {
		return nil, f.At("criteria", err)
	}
	return &h, nil
}

// fold lets names match whatever their letter case, and however an editor stores their accents.
func fold(names []string) {
	for i, name := range names {
		names[i] = textfile.Compose(strings.ToLower(name))
	}
}

// sameNames checks that given has each of the wanted names once.
func sameNames(given, wanted []string) error {
	for i, name := range given {
		if !slices.Contains(wanted, name) {
			return fmt.Errorf("%q is unknown: want %s", textfile.Clip(name), strings.Join(wanted, ", "))
		}
		if slices.Contains(given[:i], name) {
			return fmt.Errorf("%q is listed twice", textfile.Clip(name))
		}
	}
	for _, name := range wanted {
		if !slices.Contains(given, name) {
			return fmt.Errorf("%q is left out; add it and its judgments", textfile.Clip(name))
		}
	}
	return nil
}

// weights sums each behaviour's priorities over the criteria. With an error
// comes the key to blame.
func (t table) weights(criteria []string, importance []float64) (weights []float64, key string, err error) {
	var judged []string
	for _, by := range t.By {
		judged = append(judged, by.Criterion)
	}
	fold(judged)
	if err := sameNames(judged, criteria); err != nil {
		at := 0
		for at < len(judged) && slices.Contains(criteria, judged[at]) && !slices.Contains(judged[:at], judged[at]) {
			at++
		}
		return nil, fmt.Sprintf("by.%d.criterion", at), fmt.Errorf("the criterion %w", err)
	}
	weights = make([]float64, len(t.Behaviours))
	for i, by := range t.By {
		local, err := weigh(t.Behaviours, by.Judgments)
		if err != nil {
			return nil, fmt.Sprintf("by.%d.judgments", i), fmt.Errorf("under %q, %w", textfile.Clip(by.Criterion), err)
		}
		floats.AddScaled(weights, importance[slices.Index(criteria, judged[i])], local)
	}
	return weights, "", nil
}

// bin cuts the items, by falling weight, into levels whose sizes differ by at
// most one, the larger first. Weights are rounded first, so that a tie goes to
// the item listed first on every processor.
func bin(weights []float64) []int64 {
	order := make([]int, len(weights))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Compare(math.Round(weights[b]*1e9), math.Round(weights[a]*1e9))
	})
	graded := make([]int64, len(weights))
	for level := range levels {
		left := levels - level
		size := (len(order) + left - 1) / left
		for _, i := range order[:size] {
			graded[i] = int64(level + 1)
		}
		order = order[size:]
	}
	return graded
}
