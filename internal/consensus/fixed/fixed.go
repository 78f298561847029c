// Package fixed is arithmetic on fractions in integers only. Floats differ
// between processors, and in a score one differing bit is a fork.
//
// No function panics or wraps round: a result beyond the range is Min or Max.
// Stored chains depend on every digit of every result, so none may change.
package fixed

import (
	"fmt"
	"math"
	"math/bits"
	"strings"
)

// Num counts billionths. Add, subtract and compare Nums as integers.
type Num int64

// The constants. The range is about ±9.2 billion.
const (
	One Num = 1_000_000_000
	Pi  Num = 3_141_592_654
	Max Num = math.MaxInt64
	Min Num = -Max
)

const perMillionth = int64(One) / 1_000_000

// Int converts a whole number.
func Int(n int64) Num { return Ratio(n, 1) }

// Ratio is a/b. Division by zero gives Min, 0 or Max, by the sign of a.
func Ratio(a, b int64) Num { return Num(mulDiv(a, int64(One), b)) }

// FromPPM converts from millionths, the unit of settings and scores.
func FromPPM(ppm int64) Num { return Num(mulDiv(ppm, perMillionth, 1)) }

// PPM is the nearest number of millionths.
func (x Num) PPM() int64 { return mulDiv(int64(x), 1, perMillionth) }

// Mul is x·y, to the nearest.
func (x Num) Mul(y Num) Num { return Num(mulDiv(int64(x), int64(y), int64(One))) }

// Div is x/y, to the nearest; see Ratio.
func (x Num) Div(y Num) Num { return Ratio(int64(x), int64(y)) }

// String shows up to six decimals.
func (x Num) String() string {
	ppm, sign := x.PPM(), ""
	if ppm < 0 {
		ppm, sign = -ppm, "-"
	}
	decimals := strings.TrimRight(fmt.Sprintf(".%06d", ppm%1_000_000), "0")
	return fmt.Sprint(sign, ppm/1_000_000, strings.TrimSuffix(decimals, "."))
}

// mulDiv is a·b/c with a 128-bit product, halves rounded away from zero.
func mulDiv(a, b, c int64) int64 {
	if a == 0 || b == 0 {
		return 0
	}
	divisor := magnitude(c)
	hi, lo := bits.Mul64(magnitude(a), magnitude(b))
	lo, carry := bits.Add64(lo, divisor/2, 0)
	size := uint64(Max)
	if hi += carry; hi < divisor {
		quotient, _ := bits.Div64(hi, lo, divisor)
		size = min(size, quotient)
	}
	if a^b^c < 0 {
		return -int64(size)
	}
	return int64(size)
}

func magnitude(n int64) uint64 {
	if n < 0 {
		return -uint64(n)
	}
	return uint64(n)
}
