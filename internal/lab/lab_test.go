package lab

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
)

func TestSeedsKeepTheirPlaces(t *testing.T) {
	var p Plan
	cheap := Seeds(&p, 3, 1, func(_ context.Context, seed int64) (int64, error) { return seed, nil })
	dear := Seeds(&p, 2, 10, func(_ context.Context, seed int64) (int64, error) { return -seed, nil })
	var told [][2]int
	if err := p.Run(t.Context(), func(done, total int) { told = append(told, [2]int{done, total}) }); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(cheap, []int64{1, 2, 3}) || !slices.Equal(dear, []int64{-1, -2}) {
		t.Errorf("got %v and %v", cheap, dear)
	}
	if len(told) != 5 || told[4] != [2]int{23, 23} {
		t.Errorf("progress was %v", told)
	}
}

func TestAnErrorStopsThePlan(t *testing.T) {
	var p Plan
	broken := errors.New("broken")
	p.Add(2, func(context.Context) error { return broken })
	Seeds(&p, 100, 1, func(ctx context.Context, _ int64) (int, error) {
		<-ctx.Done()
		return 0, ctx.Err()
	})
	if err := p.Run(t.Context(), nil); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}

func TestSpreadsRead(t *testing.T) {
	for want, values := range map[string][]float64{
		"none":         {math.NaN()},
		"2 (1–3)":      {1, math.NaN(), 3},
		"0.1":          {.1, .1, .1},
		"-1 (-3 to 1)": {-3, 1},
		"123457":       {123456.7},
		"100":          {99.99},
		"0.00123":      {.001234},
		"10 (0–20)":    {0, 20},
		"1.5 (1–2.01)": {1, 2.006, 1.5},
	} {
		if got := SpreadOf(values...).String(); got != want {
			t.Errorf("%v reads %q, want %q", values, got, want)
		}
	}
}

func TestARatioIsOfMeans(t *testing.T) {
	if got, want := Ratio([]float64{1, 4, math.NaN(), 9}, []float64{4, 1, 1, 0}), (Spread{Mean: 1, Min: .25, Max: 4, N: 2}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
