package fixed

import (
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"
)

func float(x Num) float64 { return float64(x) / float64(One) }

func TestFunctionsAgreeWithMath(t *testing.T) {
	for _, c := range []struct {
		name     string
		ours     func(Num) Num
		theirs   func(float64) float64
		from, to Num
	}{
		{"exp", Exp, math.Exp, -40 * One, 22 * One},
		{"ln", Ln, math.Log, 1, Max},
		{"cos", Cos, math.Cos, -100_000 * One, 100_000 * One},
		{"sqrt", Sqrt, math.Sqrt, 0, Max},
	} {
		t.Run(c.name, rapid.MakeCheck(func(t *rapid.T) {
			for _, raw := range rapid.SliceOfN(rapid.Int64Range(int64(c.from), int64(c.to)), 50, 50).Draw(t, "x") {
				x := Num(raw)
				got, want := float(c.ours(x)), c.theirs(float(x))
				if math.Abs(got-want) > 1.1e-9+1e-13*math.Abs(want) {
					t.Fatalf("%s(%d billionths) = %.10f, want %.10f", c.name, raw, got, want)
				}
			}
		}))
	}
}

func TestMulDivAgreesWithBigIntegers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := rapid.Int64().Draw(t, "a"), rapid.Int64().Draw(t, "b")
		c := rapid.Int64().Filter(func(c int64) bool { return c != 0 }).Draw(t, "c")
		exact := new(big.Rat).SetFrac(new(big.Int).Mul(big.NewInt(a), big.NewInt(b)), big.NewInt(c))
		want, _ := new(big.Int).SetString(exact.FloatString(0), 10)
		if want.CmpAbs(big.NewInt(int64(Max))) > 0 {
			want.SetInt64(int64(want.Sign()) * int64(Max))
		}
		if got := mulDiv(a, b, c); got != want.Int64() {
			t.Fatalf("%d·%d/%d = %d, want %s", a, b, c, got, want)
		}
	})
}

func TestExactValues(t *testing.T) {
	for name, c := range map[string]struct{ got, want Num }{
		"exp 0":        {Exp(0), One},
		"exp 1":        {Exp(One), 2_718_281_828},
		"exp -1":       {Exp(-One), 367_879_441},
		"exp of Max":   {Exp(Max), Max},
		"exp of Min":   {Exp(math.MinInt64), 0},
		"ln 1":         {Ln(One), 0},
		"ln 2":         {Ln(2 * One), 693_147_181},
		"ln 0":         {Ln(0), Min},
		"cos π":        {Cos(Pi), -One},
		"cos 1":        {Cos(One), 540_302_306},
		"cos is even":  {Cos(Min), Cos(Max)},
		"sqrt 2":       {Sqrt(2 * One), 1_414_213_562},
		"sqrt 9":       {Sqrt(9 * One), 3 * One},
		"sqrt -1":      {Sqrt(-One), 0},
		"2/3":          {Ratio(2, 3), 666_666_667},
		"-1/0":         {Int(-1).Div(0), Min},
		"0/0":          {Ratio(0, 0), 0},
		"overflow":     {Max.Mul(-2 * One), Min},
		"a millionth":  {FromPPM(1), 1000},
		"ppm and back": {FromPPM(Num(-1_999_999_600).PPM()), -2 * One},
	} {
		if c.got != c.want {
			t.Errorf("%s = %d, want %d", name, c.got, c.want)
		}
	}
}

func TestString(t *testing.T) {
	for x, want := range map[Num]string{0: "0", -1: "0", 10 * One: "10", -One / 4: "-0.25", Pi: "3.141593"} {
		if got := x.String(); got != want {
			t.Errorf("%d billionths read %q, want %q", int64(x), got, want)
		}
	}
}
