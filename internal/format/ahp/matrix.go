package ahp

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/renown-bft/renown/internal/format/textfile"
)

const (
	// maxRatio is the highest consistency ratio that is accepted.
	maxRatio = 0.1
	// slack lets 0.33 stand for 1/3.
	slack = 0.05
	// maxItems is as far as the random index goes.
	maxItems = 10
)

// randomIndex is Saaty's mean consistency index of random matrices of size n.
func randomIndex(n int) float64 {
	return [maxItems + 1]float64{3: 0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49}[n]
}

// matrix compares named items pairwise.
type matrix struct {
	names []string
	*mat.Dense
}

// readMatrix takes a row of judgments for each of the names, of which there are 1 to maxItems.
func readMatrix(names, rows []string) (matrix, error) {
	n := len(names)
	m := matrix{names, mat.NewDense(n, n, nil)}
	if len(rows) != n {
		return m, fmt.Errorf("there are %d rows of judgments: want %d, for %s", len(rows), n, strings.Join(names, ", "))
	}
	for i, row := range rows {
		entries := strings.Fields(row)
		if len(entries) != n {
			return m, fmt.Errorf("the row of %s has %d entries: want %d, with spaces between them", names[i], len(entries), n)
		}
		for j, entry := range entries {
			v, ok := readJudgment(entry)
			if !ok {
				return m, fmt.Errorf("%s against %s is %q: want a number or fraction from 1/9 to 9", names[i], names[j], textfile.Clip(entry))
			}
			m.Set(i, j, v)
			switch {
			case j > i || math.Abs(v*m.At(j, i)-1) <= slack:
			case j == i:
				return m, fmt.Errorf("%s against itself is %.3g: want 1", names[i], v)
			default:
				return m, fmt.Errorf("%s against %s is %.3g: want %.3g, the reciprocal of %[2]s against %[1]s", names[i], names[j], v, 1/m.At(j, i))
			}
		}
	}
	return m, nil
}

func readJudgment(text string) (float64, bool) {
	above, below, fraction := strings.Cut(text, "/")
	if !fraction {
		below = "1"
	}
	a, errA := strconv.ParseFloat(above, 64)
	b, errB := strconv.ParseFloat(below, 64)
	return a / b, errA == nil && errB == nil && a/b >= (1-slack)/9 && a/b <= 9
}

// priorities are the principal eigenvector, summing to 1, and the consistency ratio.
func (m matrix) priorities() (weights []float64, ratio float64, err error) {
	var eigen mat.Eigen
	if !eigen.Factorize(m.Dense, mat.EigenRight) {
		return nil, 0, errors.New("the judgments have no eigenvector that can be computed")
	}
	values, principal := eigen.Values(nil), 0
	for i, v := range values {
		if real(v) > real(values[principal]) {
			principal = i
		}
	}
	var vectors mat.CDense
	eigen.VectorsTo(&vectors)
	n := len(m.names)
	for i := range n {
		weights = append(weights, real(vectors.At(i, principal)))
	}
	floats.Scale(1/floats.Sum(weights), weights)
	if n > 2 { // two items cannot contradict each other
		ratio = (real(values[principal]) - float64(n)) / float64(n-1) / randomIndex(n)
	}
	return weights, ratio, nil
}

// weigh reads a matrix and gives its priorities, unless it contradicts itself.
func weigh(names, rows []string) ([]float64, error) {
	m, err := readMatrix(names, rows)
	if err != nil {
		return nil, err
	}
	weights, ratio, err := m.priorities()
	if err != nil || ratio <= maxRatio {
		return weights, err
	}
	i, j := m.oddest(weights)
	return nil, fmt.Errorf("the judgments are inconsistent, with a ratio of %.3f where %.1f is allowed; start with %s against %s, which is %.3g although the whole suggests %.3g",
		ratio, maxRatio, names[i], names[j], m.At(i, j), weights[i]/weights[j])
}

// oddest finds the judgment that most exceeds what the weights imply.
func (m matrix) oddest(weights []float64) (row, column int) {
	excess := func(i, j int) float64 { return m.At(i, j) * weights[j] / weights[i] }
	for i := range weights {
		for j := range weights {
			if excess(i, j) > excess(row, column) {
				row, column = i, j
			}
		}
	}
	return row, column
}
