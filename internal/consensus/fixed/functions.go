package fixed

import "math/bits"

// The series run in binary fixed point with 56 fractional bits, so that their
// own rounding stays far below a Num's last digit.
const (
	fracBits = 56
	unit     = 1 << fracBits

	ln2   = 49946518145322874
	lnOne = 1493268676818745395 // the logarithm of One as a plain integer
	twoPi = 452751216129820178
)

func widen(x Num) int64 { return mulDiv(int64(x), unit, int64(One)) }

func narrow(x int64) Num { return Num(mulDiv(x, int64(One), unit)) }

// times multiplies two wide values that are not negative.
func times(a, b int64) int64 {
	hi, lo := bits.Mul64(uint64(a), uint64(b))
	return int64(hi<<(64-fracBits) | lo>>fracBits)
}

// Exp is e to the power x. It is 0 below −22, and Max from about 22.95.
func Exp(x Num) Num {
	if x < -22*One {
		return 0
	}
	wide := widen(min(x, 23*One))
	doublings, rest := wide/ln2, wide%ln2
	if rest < 0 {
		doublings, rest = doublings-1, rest+ln2
	}
	sum := int64(0)
	for n, term := int64(1), int64(unit); term > 0; n++ {
		sum += term
		term = times(term, rest) / n
	}
	if doublings < 0 {
		return narrow(sum >> -doublings)
	}
	return Num(mulDiv(sum, int64(One), unit>>doublings))
}

// Ln is the natural logarithm, and Min unless x is positive.
func Ln(x Num) Num {
	if x <= 0 {
		return Min
	}
	// With x = m·2^e and m in [1, 2), ln m = 2·artanh((m−1)/(m+1)).
	e := int64(bits.Len64(uint64(x)) - 1)
	m := mulDiv(int64(x), unit, 1<<e)
	z := mulDiv(m-unit, unit, m+unit)
	square, sum := times(z, z), int64(0)
	for n := int64(1); z > 0; n += 2 {
		sum += z / n
		z = times(z, square)
	}
	return narrow(2*sum + e*ln2 - lnOne)
}

// Cos is the cosine of x radians.
func Cos(x Num) Num {
	size := magnitude(int64(x))
	hi, lo := bits.Mul64(size/uint64(One), unit)
	angle := (int64(bits.Rem64(hi, lo, twoPi)) + widen(Num(size%uint64(One)))) % twoPi
	angle = min(angle, twoPi-angle)
	square, sum, sign := times(angle, angle), int64(0), int64(1)
	for n, term := int64(1), int64(unit); term > 0; n += 2 {
		sum, sign = sum+sign*term, -sign
		term = times(term, square) / (n * (n + 1))
	}
	return narrow(sum)
}

// Sqrt is the square root, rounded down, and 0 unless x is positive.
func Sqrt(x Num) Num {
	if x <= 0 {
		return 0
	}
	// Newton's method, from above, on x·One; One has 30 bits.
	hi, lo := bits.Mul64(uint64(x), uint64(One))
	root := uint64(1) << ((bits.Len64(uint64(x)) + 31) / 2)
	for {
		quotient, _ := bits.Div64(hi, lo, root)
		if quotient >= root {
			return Num(root)
		}
		root = (root + quotient) / 2
	}
}
