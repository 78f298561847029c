package index

import (
	"math/big"
	"strings"

	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"
)

// span holds the whole part of every number that can meet some conditions, and a
// few more. Values of one length lie in the order of their text, so it tells which
// stretches of the index a search can pass over.
type span struct {
	// Both are digits without leading zeros. An empty most sets no bound.
	least, most string
}

func digitsOf(n *big.Int) string {
	if n.Sign() <= 0 {
		return ""
	}
	return n.String()
}

func below(a, b string) bool { return len(a) < len(b) || len(a) == len(b) && a < b }

// narrow adds a comparison with a number.
func (s *span) narrow(c syntax.Condition) {
	whole, _ := c.Arg.Number().Int(nil)
	// Values are rounded to 125 bits before they are compared.
	slack := new(big.Int).Rsh(whole, 100)
	slack.Add(slack, big.NewInt(1))
	least, most := digitsOf(new(big.Int).Sub(whole, slack)), digitsOf(new(big.Int).Add(whole, slack))
	if c.Op != syntax.TLt && c.Op != syntax.TLeq && below(s.least, least) {
		s.least = least
	}
	if c.Op != syntax.TGt && c.Op != syntax.TGeq && (s.most == "" || below(most, s.most)) {
		s.most = most
	}
}

// admits reports whether it holds a number made of the digits and up to spare more.
func (s *span) admits(digits string, spare int) bool {
	digits = strings.TrimLeft(digits, "0")
	if digits == "" {
		return len(s.least) <= spare
	}
	length := max(len(digits), len(s.least))
	if length == len(s.least) && digits < s.least[:len(digits)] {
		length++
	}
	return length <= len(digits)+spare &&
		(s.most == "" || length < len(s.most) || length == len(s.most) && digits <= s.most[:len(digits)])
}

// hopeless is the shortest start of a value that no match of the same length has,
// or the whole value if it knows none.
func (s *span) hopeless(value string) string {
	digits := leadingDigits(value)
	switch {
	case value == "" || unusual(value):
		return value
	case digits == 0:
		return value[:1]
	}
	// One digit rules nothing out, as an exponent may follow.
	for n := 2; n <= digits; n++ {
		if !s.admits(value[:n], len(value)-n) {
			return value[:n]
		}
	}
	if digits < len(value) && !s.admits(value[:digits], 0) {
		return value[:digits+1]
	}
	return value
}

func leadingDigits(value string) int {
	n := 0
	for n < len(value) && value[n]-'0' <= 9 {
		n++
	}
	return n
}

// unusual reports whether a value may be a number that its first digits do not show.
func unusual(value string) bool {
	switch digits := leadingDigits(value); {
	case digits == len(value) || digits > 1:
		return false
	case digits == 1:
		return strings.IndexByte(".eEpP", value[1]) >= 0
	}
	return strings.IndexByte("+-.Ii", value[0]) >= 0
}

// exactDigits is more than the 125 bits to which values are rounded.
const exactDigits = 128

// Abridge gives a short value that compares as a long one does with any number of
// so many digits. Reading a number takes time quadratic in its length.
func Abridge(value string, digits int) string {
	keep := max(digits, exactDigits) + 1
	if len(value) <= 2*keep {
		return value
	}
	var short strings.Builder
	if value[0] == '-' || value[0] == '+' {
		short.WriteByte(value[0])
		value = value[1:]
	}
	n := leadingDigits(value)
	if n > 0 {
		whole := strings.TrimLeft(value[:n], "0")
		short.WriteString("0" + whole[:min(len(whole), keep)])
	}
	if value = value[n:]; strings.HasPrefix(value, ".") {
		n = leadingDigits(value[1:])
		fraction := value[1 : 1+n]
		short.WriteString(value[:1+min(n, keep)])
		if strings.Trim(fraction[min(n, keep):], "0") != "" {
			short.WriteByte('1')
		}
		value = value[1+n:]
	}
	if value != "" {
		short.WriteByte('x')
	}
	return short.String()
}
