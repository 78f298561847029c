// Package credit is the waning credit of BW-PBFT, which the renown protocol
// uses as its score too. Left alone, any credit returns to the middle, so
// neither a good nor a bad name lasts without deeds to keep it up.
package credit

// Credit lies between 0 and Max.
type Credit int64

// The scale.
const (
	Start Credit = 50
	Max   Credit = 100
)

// Wane is how far one block moves a credit toward Start. Credits from k to
// 100−k return at once, and the extremes slowest. k lies in 1 to 49.
func Wane(c, k Credit) Credit {
	switch {
	case c < k:
		return (49-k)*c*c/(k*k) + 1
	case c < Max-k:
		return Start - c
	default:
		// The floor of a negative quotient is minus the ceiling of its size.
		return -((49-k)*(Max-c)*(Max-c)+k*k-1)/(k*k) - 1
	}
}

// After is the credit one block later, given that block's award or punishment.
func (c Credit) After(k, change Credit) Credit { return min(max(c+Wane(c, k)+change, 0), Max) }

// Unit is half the least award that the middle of the curve does not wipe out
// in one block, rounded up.
func Unit(k Credit) Credit { return (52 - k) / 2 }

// Valid reports whether the credit is on the scale.
func (c Credit) Valid() bool { return c >= 0 && c <= Max }
