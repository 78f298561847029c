package textfile

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

type part struct {
	Weight int8    `toml:"weight" json:"weight"`
	Share  float64 `toml:"share" json:"share"`
}

type sample struct {
	Name    string           `toml:"name" json:"name"`
	Timeout time.Duration    `toml:"timeout" json:"timeout"`
	Size    Size             `toml:"size" json:"size"`
	On      bool             `toml:"on" json:"on"`
	Key     [2]byte          `toml:"key" json:"key"`
	Counts  map[string]int64 `toml:"counts" json:"counts"`
	Parts   []part           `toml:"parts" json:"parts"`
	State   json.RawMessage  `toml:"-" json:"state"`
}

func decode(name, text string) (s sample, err error) {
	f, err := New(name, []byte(text))
	if err != nil {
		return s, err
	}
	if strings.HasSuffix(name, ".toml") {
		err = f.TOML(&s)
	} else {
		err = f.JSON(&s)
	}
	return s, err
}

var clean = map[string]string{
	"f.toml": "name = \"Zoë\"\ntimeout = \"1s\"\nsize = \"2MB\"\non = true\nkey = \"ABCD\"\n[counts]\na = 9007199254740993\n[[parts]]\nweight = 3\nshare = 0.25\n",
	"f.json": "{\"name\": \"Zoë\",\n\"timeout\": \"1s\",\n\"size\": \"2MB\",\n\"on\": true, \"key\": \"ABCD\", \"counts\": {\"a\": 9007199254740993},\n\"parts\": [{\"weight\": 3, \"share\": 0.25}]}\n",
}

func TestEverySpellingGivesTheSameValue(t *testing.T) {
	want := sample{"Zoë", time.Second, 2 << 20, true, [2]byte{0xAB, 0xCD}, map[string]int64{"a": 1<<53 + 1}, []part{{3, 0.25}}, nil}
	as := func(e encoding.Encoding) func(string) string {
		return func(s string) string {
			s, err := e.NewEncoder().String(s)
			require.NoError(t, err)
			return s
		}
	}
	swap := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	for form, respell := range map[string]func(string) string{
		"clean":          swap(),
		"UTF-8 mark":     as(unicode.UTF8BOM),
		"UTF-16LE":       as(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":       as(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16LE, bare": as(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-16BE, bare": as(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"UTF-32":         as(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"CRLF":           swap("\n", "\r\n"),
		"CR":             swap("\n", "\r"),
		"case":           swap("timeout", "TimeOut", "2MB", "2mb", "ABCD", "abcd"),
		"spaces":         swap(`"Zoë"`, `" Zoë "`, "1s", "1 s", "2MB", "2 MB"),
		"units":          swap("1s", "1000ms", `"2MB"`, "2097152", "ABCD", "q80="),
		"point zero":     swap("= 3", "= 3.0", ": 3", ": 3.0"),
		"quoted number":  swap("9007199254740993", `"9007199254740993"`),
	} {
		for name, text := range clean {
			got, err := decode(name, respell(text))
			require.NoError(t, err, "%s: %s", name, form)
			require.Equal(t, want, got, "%s: %s", name, form)
		}
	}
}

func TestErrorsGiveFileLineAndCause(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"name = \"a\"\ntimout = \"1s\"", `f.toml:2: timout: unknown key; did you mean "timeout"?`},
		{"\ntimeout = 1000", `f.toml:2: timeout: "1000" is not a duration`},
		{"[counts]\na = 10.000", `f.toml:2: a number has ".000", which may be decimals or thousands`},
		{" \n", `f.toml: is empty`},
		{"timeout = 1s", `durations and sizes go in quotes`},
		{"\non =\u00a0true", `f.toml:2: is not TOML: unexpected '\u00a0'`},
		{"{\"counts\": {\"a\": 1.000}}", `counts.a: "1.000" is not a whole number`},
		{"\nsize = \"1,5MB\"", `f.toml:2: size: "1,5MB" is not a size`},
		{"[[parts]]\nweight = 1\n[[parts]]\nweight = 300", `f.toml:4: parts.1.weight: "300" is not a whole number of at most 8 bits`},
		{"parts = [\n{weight = 1},\n{share = nan}]", `f.toml:3: parts.1.share: "NaN" is not a finite number`},
		{"parts = 3", `f.toml:1: parts: is "3": want a list`},
		{"on = true\nON = false", `is given twice`},
		{"\nname = \"Zo\xEB\"", `f.toml:2: byte 0xEB is not UTF-8`},
		{"\nname = " + strings.Repeat("[", 1e6), `f.toml:2: nests deeper than the limit of 64`},
		{strings.Repeat("a.", 1e6) + "a = 1", `f.toml:1: nests deeper`},
		{"\xFF\xFEa\x00\x00\xD8", `f.toml: is damaged UTF-16`},
		{"{\"parts\": [{},\n{\"weight\": 1,\n\"shore\": 2}]}", `f.json:3: parts.1.shore: unknown key; did you mean "share"?`},
		{"{\"zzzzz\": 1}", `unknown key; want one of counts, key, name`},
		{"{\"on\": true,\n\"on\": false}", `f.json:2: on: is given twice`},
		{"{\"on\": true,\n}", `f.json:2: is not JSON: remove the comma`},
		{"{}\n{}", `f.json:2: is not JSON`},
		{"{\n“on”: true}", `f.json:2: is not JSON: unexpected '“'`},
		{"{\"key\": \"AB\"}", `f.json:1: key: has 2 characters that do not spell 2 bytes`},
		{"{\"state\":\n" + strings.Repeat("[", 64) + strings.Repeat("]", 64) + "}", `f.json:2: nests deeper`},
	} {
		name := "f.toml"
		if c.text[0] == '{' {
			name = "f.json"
		}
		_, err := decode(name, c.text)
		require.ErrorContains(t, err, c.want)
	}
}

func TestOnlyRealNestingCounts(t *testing.T) {
	many := strings.Repeat("[{.", 100)
	for _, quoted := range []string{`"\"` + many + `"`, `'` + many + `\'`, `"""a"` + many + `""""`, `"" # ` + many} {
		_, err := decode("f.toml", "name = "+quoted+"\nkey = '' # '"+many)
		require.NoError(t, err, quoted)
	}
	deepest := strings.Repeat("[", 63) + strings.Repeat("]", 63)
	s, err := decode("f.json", `{"name": "\"`+many+`", "state": `+deepest+`}`)
	require.NoError(t, err)
	require.Equal(t, deepest, string(s.State))
}

func TestManyKeysAreRefusedButLongListsAreNot(t *testing.T) {
	repeated := func(format string) string {
		var b strings.Builder
		for i := range maxKeys + 1 {
			fmt.Fprintf(&b, format, i)
		}
		return b.String()
	}
	for _, text := range []string{repeated("k%d = 1\n"), repeated("[[t%d]]\n"), "a = {" + repeated("k%d = 1,") + "}"} {
		_, err := decode("f.toml", text)
		require.ErrorContains(t, err, "limit of 1000 different keys")
	}
	for _, text := range []string{repeated("[[parts]]\nshare = %d.5\n"), "parts = [" + repeated("{share = %d.5},\n") + "]"} {
		s, err := decode("f.toml", text)
		require.NoError(t, err)
		require.Len(t, s.Parts, maxKeys+1)
	}
}

func TestAFailedWriteLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.MkdirAll(filepath.Join(dir, "taken", "inner"), 0o700))
	require.Error(t, Write(filepath.Join(dir, "taken"), []byte("x"), 0o600))
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, entries, 1)
}

func TestUnitsSpellBack(t *testing.T) {
	for _, text := range []string{"0s", "10ms", "1s", "10m", "1m30s", "48h", "1h10m"} {
		d, err := ParseDuration(text)
		require.NoError(t, err)
		require.Equal(t, text, FormatDuration(d))
	}
	for text, want := range map[string]string{"0": "0B", "1025": "1025B", "1.5 MiB": "1536KB", "64g": "64GB"} {
		var s Size
		require.NoError(t, s.UnmarshalText([]byte(text)))
		require.Equal(t, want, s.String())
	}
}

func TestAccentsInJSONGetOneSpelling(t *testing.T) {
	for _, name := range []string{"café", "cafe\u0301", `cafe\u0301`} {
		require.Equal(t, `{"a\"": 1.50, "b": ["café"]}`, string(ComposeJSON([]byte(`{"a\"": 1.50, "b": ["`+name+`"]}`))))
	}
}

func FuzzDecode(f *testing.F) {
	for _, text := range clean {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for name := range clean {
			if _, err := decode(name, text); err != nil {
				var placed *Error
				require.ErrorAs(t, err, &placed)
			}
		}
		for line, err := range JSONLines(strings.NewReader(text), 200) {
			if err == nil && line.Fault == nil {
				require.LessOrEqual(t, len(line.Text), 200)
				require.True(t, json.Valid(ComposeJSON(line.Text)))
			}
		}
		var want []json.RawMessage
		if json.Unmarshal([]byte("["+text+"]"), &want) == nil {
			got := []json.RawMessage{}
			for p := range jsonParts([]byte("[" + text + "]")) {
				got = append(got, p.value)
			}
			require.Equal(t, want, got)
		}
	})
}
