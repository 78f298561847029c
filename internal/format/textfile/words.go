package textfile

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Clip shortens users' text to a length that suits an error.
func Clip(text string) string {
	const most = 80
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "…"
}

// Compose gives one spelling to names that look the same: an accent may be part
// of its letter or follow it, and a pasted space may be a no-break one.
func Compose(name string) string {
	for _, space := range []string{"\u00a0", "\u2007", "\u202f"} {
		name = strings.ReplaceAll(name, space, " ")
	}
	return norm.NFC.String(name)
}

var jsonString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// ComposeJSON is Compose for each string in JSON, escaped or not.
func ComposeJSON(text []byte) []byte {
	return jsonString.ReplaceAllFunc(text, func(quoted []byte) []byte {
		var s string
		if json.Unmarshal(quoted, &s) != nil || Compose(s) == s {
			return quoted
		}
		quoted, _ = json.Marshal(Compose(s)) // any string encodes
		return quoted
	})
}

// Suggest gives the end of an error about an unknown word: the nearest of the
// known ones if it looks like a slip, and otherwise all of them.
func Suggest(word string, known []string) string {
	word = strings.ToLower(Clip(word))
	best, least := "", max(2, len(word)/3)+1
	for _, k := range known {
		if d := editDistance(word, strings.ToLower(k)); d < least {
			best, least = k, d
		}
	}
	switch {
	case best != "":
		return fmt.Sprintf("; did you mean %q?", best)
	case len(known) == 0:
		return "; there are none"
	}
	return "; want one of " + strings.Join(known, ", ")
}

// lookalike explains a syntax error at a character that a word processor put
// in place of a plain one. It is empty for ASCII.
func lookalike(r rune) string {
	if r < utf8.RuneSelf || r == utf8.RuneError {
		return ""
	}
	return fmt.Sprintf("unexpected %q (%U): use straight quotes and plain spaces", r, r)
}

// editDistance is Levenshtein's, over bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
