package index

import (
	"math/big"

	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"
)

// inRange compares a number that has a sign, or an exponent after one digit, as
// CometBFT's index does. A subscription reads only the digits that a value begins with.
func inRange(c syntax.Condition, value string) bool {
	if c.Arg == nil || c.Arg.Type != syntax.TNumber || c.Op == syntax.TEq || !unusual(value) {
		return false
	}
	const precision = 125
	number, _, err := big.ParseFloat(value, 10, precision, big.ToNearestEven)
	if err != nil {
		return false
	}
	order := number.Cmp(c.Arg.Number())
	return order < 0 && (c.Op == syntax.TLt || c.Op == syntax.TLeq) ||
		order > 0 && (c.Op == syntax.TGt || c.Op == syntax.TGeq) ||
		order == 0 && (c.Op == syntax.TLeq || c.Op == syntax.TGeq)
}
