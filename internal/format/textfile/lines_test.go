package textfile

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func linesOf(in io.Reader) (got []string) {
	for line, err := range JSONLines(in, 32) {
		switch {
		case err != nil:
			got = append(got, fmt.Sprint(line.Number, " failed: ", err))
		case line.Fault != nil:
			got = append(got, fmt.Sprint(line.Number, " ", line.Fault))
		default:
			got = append(got, fmt.Sprint(line.Number, " ", string(line.Text)))
		}
	}
	return got
}

func TestJSONLinesReadTheSameHoweverSaved(t *testing.T) {
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			raw, err := e.NewEncoder().Bytes([]byte(`{"a":"é"}` + end + "  " + end + "\uFEFF{} " + end + `{"b":1}`))
			require.NoError(t, err)
			require.Equal(t, []string{`1 {"a":"é"}`, "3 {}", `4 {"b":1}`}, linesOf(iotest.OneByteReader(bytes.NewReader(raw))), "%v, %q", e, end)
		}
	}
	require.Empty(t, linesOf(strings.NewReader("")))
}

func TestABadLineSpoilsNoOther(t *testing.T) {
	text := "{\"a\":1,}\n[1]\n{\"a\":\"\xe9\"}\n" + strings.Repeat("x", 1<<20) + "\n{}\n{\"cut\":1}"
	require.Equal(t, []string{
		"1 is not JSON: remove the comma before '}'", "2 is not a JSON object: want {…}", "3 byte 0xE9 is not UTF-8 text: save it as UTF-8",
		"4 is longer than the limit of " + Size(32).String(), "5 {}", "6 failed: " + io.ErrClosedPipe.Error(),
	}, linesOf(io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrClosedPipe))))
}

func TestALineComesBeforeTheNextIsWritten(t *testing.T) {
	in, out := io.Pipe()
	defer in.Close()
	go fmt.Fprint(out, "{}\r")
	for line, err := range JSONLines(in, 32) {
		require.NoError(t, err)
		require.Equal(t, "{}", string(line.Text))
		break
	}
}
