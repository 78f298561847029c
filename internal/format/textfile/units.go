package textfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Size is a number of bytes, spelt like 256MB. Units go by 1,024, so MB and MiB are the same.
type Size int64

var sizeUnits = []struct {
	letter string
	bytes  Size
}{{"T", 1 << 40}, {"G", 1 << 30}, {"M", 1 << 20}, {"K", 1 << 10}, {"", 1}}

// UnmarshalText takes a number with a unit, or a bare number of bytes.
func (s *Size) UnmarshalText(text []byte) error {
	spelt := strings.ToUpper(squeeze(string(text)))
	number := strings.TrimRightFunc(spelt, unicode.IsLetter)
	unit := spelt[len(number):]
	x, err := strconv.ParseFloat(number, 64)
	for _, u := range sizeUnits {
		named := unit == u.letter || unit == u.letter+"B" || u.letter != "" && unit == u.letter+"IB"
		if n := x * float64(u.bytes); named && err == nil && n >= 0 && n < 1<<53 && (u.bytes > 1 || n == math.Trunc(n)) {
			*s = Size(n)
			return nil
		}
	}
	return fmt.Errorf("%q is not a size: want one like 512KB or 256MB", Clip(string(text)))
}

// String uses the largest unit that loses nothing.
func (s Size) String() string {
	for _, u := range sizeUnits {
		if s != 0 && s%u.bytes == 0 {
			return fmt.Sprintf("%d%sB", int64(s/u.bytes), u.letter)
		}
	}
	return "0B"
}

// ParseDuration reads 1s, 1000ms or "1 S". A bare number other than 0 is
// refused, for nothing says whether it counts seconds or milliseconds.
func ParseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ToLower(squeeze(text)))
	if err != nil {
		return 0, fmt.Errorf("%q is not a duration: want a number with a unit, like 500ms, 1s or 2h", Clip(text))
	}
	return d, nil
}

// FormatDuration spells a duration as people do: 48h, not 48h0m0s.
func FormatDuration(d time.Duration) string {
	s := d.String()
	for _, zeros := range []string{"m0s", "h0m"} {
		if strings.HasSuffix(s, zeros) {
			s = s[:len(s)-2]
		}
	}
	return s
}

func squeeze(text string) string { return strings.Join(strings.Fields(text), "") }
