package jsonrpc

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"net/url"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func urlArgs(query string, names ...string) *Args {
	var p Parser
	p.ParseURL("route", []byte(query))
	args := p.Calls[0].Args(names)
	return &args
}

func TestBytesByURLAreExactOrRefused(t *testing.T) {
	for query, want := range map[string]string{
		`tx="a=b"`:                        "a=b",
		`tx=%22a%2B%26%25%20%00%FF%22`:    "a+&% \x00\xff",
		`tx="\"\\\u0000\ud83d\ude00"&_=1`: "\"\\\x00😀",
		`tx=0X2b26`:                       "+&",
		`tx="0x2b"`:                       "0x2b",
		`tx=""`:                           "",
	} {
		args := urlArgs(query, "tx")
		if got, _ := args.Blob("tx").AppendTo(nil); args.Err() != nil || string(got) != want {
			t.Errorf("%s: got %q, %v; want %q", query, got, args.Err(), want)
		}
	}
	for query, want := range map[string]string{
		`tx="a+b"`:      "%2B and a space as %20; for exactly those characters write tx=0x612b62",
		`tx="a&b"`:      "write & as %26",
		`tx="a`:         "# as %23",
		`tx="`:          "closing quote",
		`tx="5%"`:       "write % as %25; for exactly those characters write tx=0x3525",
		`tx="a"b"`:      `write " as \"`,
		`tx="\ud800"`:   "not a JSON string",
		`tx="\n%FF"`:    "not a JSON string",
		`tx=YQ==`:       `put text in "quotes"`,
		`tx=0x123`:      "pairs of hexadecimal digits",
		`tx="a"&tx="b"`: "given twice",
		`tx=`:           "needs the argument tx",
	} {
		args := urlArgs(query, "tx")
		if args.Blob("tx"); args.Err() == nil || !strings.Contains(args.Err().Error(), want) {
			t.Errorf("%s: got %v, want %q", query, args.Err(), want)
		}
	}
}

func TestHashInAnySpelling(t *testing.T) {
	want := chain.Hash(bytes.Repeat([]byte{0xfb, 0xef}, 16))
	digits, b64 := hex.EncodeToString(want[:]), base64.StdEncoding.EncodeToString(want[:])
	for _, spelt := range []string{"0x" + digits, want.String(), `"` + digits + `"`, b64, url.QueryEscape(`"` + b64 + `"`)} {
		if args := urlArgs("hash="+spelt, "hash"); args.Hash("hash") != want {
			t.Errorf("%s: %v", spelt, args.Err())
		}
	}
	if args := urlArgs("hash=0x"+digits[2:], "hash"); !args.Hash("hash").IsZero() || args.Err() == nil {
		t.Error("a short hash was read")
	}
}

// FuzzURL checks that no query panics, and that bytes spelt rightly arrive.
func FuzzURL(f *testing.F) {
	f.Add(`a="b+%2"&c=0x1&&=`)
	f.Fuzz(func(t *testing.T, text string) {
		for _, query := range []string{text, "a=" + text} {
			args := urlArgs(query, "a")
			_, _, _, _, _, _ = args.Int("a"), args.Bool("a"), args.Hash("a"), args.String("a"), args.HexBytes("a"), args.Blob("a")
		}
		args := urlArgs(`a=%22`+strings.ReplaceAll(url.QueryEscape(text), "+", "%20")+`%22`, "a")
		if got := args.HexBytes("a"); !strings.ContainsAny(text, `"\`) && (args.Err() != nil || string(got) != text) {
			t.Fatalf("%q became %q: %v", text, got, args.Err())
		}
	})
}
