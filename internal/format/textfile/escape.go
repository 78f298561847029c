package textfile

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Escape spells out the characters, but for the allowed ones, by which text could
// steer a terminal. Its \u escapes mean the same inside a JSON string.
func Escape(text, allowed string) string {
	var b strings.Builder
	for len(text) > 0 {
		r, n := utf8.DecodeRuneInString(text)
		switch {
		case r == utf8.RuneError && n == 1:
			fmt.Fprintf(&b, `\x%02x`, text[0])
		case unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) && !strings.ContainsRune(allowed, r):
			fmt.Fprintf(&b, `\u%04x`, r)
		default:
			b.WriteString(text[:n])
		}
		text = text[n:]
	}
	return b.String()
}
