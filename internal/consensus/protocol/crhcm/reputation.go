package crhcm

import "github.com/renown-bft/renown/internal/consensus/fixed"

// reputation is Rg, in millionths. It grows with every block, and would outgrow
// a fixed.Num within months on a busy chain.
type reputation int64

const maxReputation reputation = 1 << 62

// firstReputation draws a whole number, as section 4.1.2 does.
func (r *rules) firstReputation(lot uint64) reputation {
	return reputation(r.startMin+int64(lot%uint64(r.startMax-r.startMin+1))) * million
}

// change is Rc of equation 2, given the history before the round.
func (r *rules) change(w Weight, primary bool, h history) fixed.Num {
	switch {
	case w > 0:
		return -Penalty(w, r.errorRate(h), r.b)
	case primary:
		return r.a
	}
	return r.a / 2
}

// Penalty is the abnormal branch of equation 2, which Figure 7 plots: what a
// round of weight w costs a member whose error rate is h.
func Penalty(w Weight, h, b fixed.Num) fixed.Num {
	angle := (fixed.One - h).Mul(fixed.Pi).Div(b)
	return fixed.Int(int64(w) - 1).Mul(fixed.Exp(fixed.Int(int64(w)) + fixed.Cos(angle)))
}

// spread is the mean of the voters' reputations, and δ of equation 5.
type spread struct{ mean, deviation reputation }

func spreadOf(all []reputation) spread {
	// Dividing before adding, and before squaring, keeps every sum in range.
	n := reputation(len(all))
	var mean, rest, furthest reputation
	for _, x := range all {
		mean, rest = mean+x/n, rest+x%n
	}
	mean += rest / n
	for _, x := range all {
		furthest = max(furthest, x-mean, mean-x)
	}
	var squares fixed.Num
	for _, x := range all {
		d := fixed.Ratio(int64(x-mean), int64(furthest))
		squares += d.Mul(d)
	}
	return spread{mean, reputation(fixed.Sqrt(squares / fixed.Num(n)).Mul(fixed.Num(furthest)))}
}

// damping is ω of equation 4.
func (r *rules) damping(x reputation, s spread) fixed.Num {
	if s.deviation == 0 {
		return fixed.One
	}
	z := fixed.Ratio(int64(x-s.mean), int64(s.deviation))
	return fixed.Exp(-r.eta.Mul(z.Mul(z)))
}

// after is equation 3, never below 0.
func (x reputation) after(damping, change fixed.Num) reputation {
	return min(max(x+reputation(damping.Mul(change).PPM()), 0), maxReputation)
}
