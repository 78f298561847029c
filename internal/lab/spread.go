package lab

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Spread is a figure over seeds: its mean, and its least and greatest value.
type Spread struct {
	Mean float64 `json:"mean"`
	Min  float64 `json:"min"`
	Max  float64 `json:"max"`
	// N counts the values. With none, the rest means nothing.
	N int `json:"runs"`
}

// SpreadOf sums up values. A NaN stands for a run without the figure, and is left out.
func SpreadOf(values ...float64) Spread {
	s := Spread{Min: math.Inf(1), Max: math.Inf(-1)}
	for _, v := range values {
		if !math.IsNaN(v) {
			s.Mean, s.Min, s.Max, s.N = s.Mean+v, min(s.Min, v), max(s.Max, v), s.N+1
		}
	}
	if s.N == 0 {
		return Spread{Mean: math.NaN(), Min: math.NaN(), Max: math.NaN()}
	}
	// Rounding must not put the mean of equal values outside them.
	s.Mean = min(max(s.Mean/float64(s.N), s.Min), s.Max)
	return s
}

// Over sums up one figure of each run.
func Over[T any](runs []T, figure func(T) float64) Spread { return SpreadOf(Each(runs, figure)...) }

// Ratio divides two figures of the same seeds. Its mean is the ratio of their
// means, since a mean of ratios would favour whichever stands on top.
func Ratio(above, below []float64) Spread {
	var ratios []float64
	var top, bottom float64
	for i, a := range above {
		if b := below[i]; !math.IsNaN(a+b) && b != 0 {
			ratios, top, bottom = append(ratios, a/b), top+a, bottom+b
		}
	}
	s := SpreadOf(ratios...)
	s.Mean = min(max(top/bottom, s.Min), s.Max)
	return s
}

// Each takes one figure from each run.
func Each[T any](runs []T, figure func(T) float64) []float64 {
	values := make([]float64, len(runs))
	for i, r := range runs {
		values[i] = figure(r)
	}
	return values
}

// String gives "12.3 (11–14.1)", or the mean alone if the seeds agree.
func (s Spread) String() string {
	low, high := Number(s.Min), Number(s.Max)
	switch {
	case low == high:
		return low
	case s.Min < 0:
		return fmt.Sprintf("%s (%s to %s)", Number(s.Mean), low, high)
	}
	return fmt.Sprintf("%s (%s–%s)", Number(s.Mean), low, high)
}

// Number spells a figure to three significant digits, but rounds no whole part
// and uses no exponent.
func Number(v float64) string {
	switch {
	case math.IsNaN(v):
		return "none"
	case math.Abs(v) < 1e-9:
		return "0"
	case math.Abs(v) >= 100:
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	text := strconv.FormatFloat(v, 'f', 2-int(math.Floor(math.Log10(math.Abs(v)))), 64)
	return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
}
