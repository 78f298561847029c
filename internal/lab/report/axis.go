package report

import (
	"math"

	"gonum.org/v1/plot"

	"github.com/renown-bft/renown/internal/lab"
)

// mostTicks is how many labels fit along an axis.
const mostTicks = 9

// set styles an axis that has seen its data. If the data have few values, those are its ticks.
func (a Axis) set(axis *plot.Axis, values []float64) {
	axis.Tick.Label.Font = sans(9)
	if a.FromZero && !a.Log {
		axis.Min = min(axis.Min, 0)
	}
	switch {
	case axis.Min > axis.Max:
		axis.Min, axis.Max = 1, 10
	case axis.Min == axis.Max && a.Log:
		axis.Min, axis.Max = axis.Min/2, axis.Max*2
	case axis.Min == axis.Max:
		axis.Max++
	}
	ticks := roundTicks(axis.Min, axis.Max)
	if a.Log {
		axis.Scale, ticks = plot.LogScale{}, logTicks(axis.Min, axis.Max)
	}
	if values == nil {
		axis.Min, axis.Max = min(axis.Min, ticks[0]), max(axis.Max, ticks[len(ticks)-1])
	} else if len(values) > 1 && (len(values) <= 3 || a.Log && len(values) <= mostTicks) {
		ticks = values
	}
	var marks plot.ConstantTicks
	for _, v := range ticks {
		marks = append(marks, plot.Tick{Value: v, Label: short(v, axis.Max)})
	}
	axis.Tick.Marker = marks
}

// roundTicks covers a range in steps of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) (ticks []float64) {
	unit := math.Pow(10, math.Floor(math.Log10((high-low)/mostTicks)))
	step := unit
	for _, times := range []float64{2, 5, 10, 20} {
		if (high-low)/step > mostTicks-2 {
			step = unit * times
		}
	}
	for i := range mostTicks + 1 {
		v := (math.Floor(low/step) + float64(i)) * step
		if ticks = append(ticks, v); v >= high-step/1e6 {
			break
		}
	}
	return ticks
}

// logTicks covers a range with powers of ten, and with 2 and 5 times them if there is room.
func logTicks(low, high float64) (ticks []float64) {
	within := []float64{1}
	if high/low < 300 {
		within = []float64{1, 2, 5}
	}
	for power := math.Floor(math.Log10(low)); ; power++ {
		for _, times := range within {
			v := times * math.Pow(10, power)
			if v <= low {
				ticks = nil
			}
			if ticks = append(ticks, v); v >= high {
				return ticks
			}
		}
	}
}

// short spells a tick of an axis that goes up to most.
func short(v, most float64) string {
	switch size := math.Abs(v); {
	case size >= 1e6:
		return lab.Number(v/1e6) + "M"
	case size >= 1e3 && most >= 1e4:
		return lab.Number(v/1e3) + "k"
	}
	return lab.Number(v)
}
