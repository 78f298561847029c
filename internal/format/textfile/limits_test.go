package textfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
)

// cost is the bytes allocated to read a file, which unlike time is the same on a busy machine.
func (f format) cost(path string) (bytes int, err error) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err = f.read(path)
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc), err
}

func numbered(n int, pattern string) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, pattern, i+1)
	}
	return b.String()
}

func withMembers(n int) string {
	return genesisStart + `"members": [` + strings.TrimSuffix(numbered(n, `{"key": "%064d", "power": 1},`), ",") + "]}"
}

func withState(state string) string { return genesisStart + `"app_state": ` + state + "}" }

func nested(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }

func TestAFileOverTheLimitIsRefusedUnread(t *testing.T) {
	for _, f := range formats {
		path := f.save(t, t.TempDir(), "")
		require.NoError(t, os.Truncate(path, 256<<20+1))
		bytes, err := f.cost(path)
		require.ErrorContains(t, err, f.name+": is larger than the limit of 256MB ($RENOWN_MAX_FILE_BYTES)")
		require.Less(t, bytes, 64<<10)
	}
}

func TestARefusalCostsLittleMoreThanTheFile(t *testing.T) {
	const many = 1 << 20
	for _, c := range []struct {
		format
		text, want string
	}{
		{genesisFormat, withState(nested(many)), ":3: nests deeper than the limit of 64 levels ($RENOWN_MAX_FILE_DEPTH)"},
		{genesisFormat, withMembers(chain.MaxMembers + 1), ":3: members: has more than the limit of 1000 entries"},
		{genesisFormat, genesisStart + `"members": [{}` + strings.Repeat(",{}", many) + "]}", ":3: members: has more than the limit of 1000"},
		{cometGenesisFormat, `{"chain_id": "a", "validators": [{}` + strings.Repeat(",{}", many) + "]}", ":1: validators: has more than the limit of 1000"},
		{configFormat, "\na = " + nested(many), ":2: nests deeper than the limit of 64"},
		{configFormat, numbered(many/8, "k%d = 1\n"), ":1001: has more than the limit of 1000 different keys"},
		{configFormat, "[" + strings.Repeat("k", many) + "]", ":1: has a key longer than the limit of 256 bytes"},
		{configFormat, strings.Repeat("k", many) + " = 1", ":1: has a key longer"},
		{scenarioFormat, "powers = [" + strings.Repeat("1,", many) + "]", ":1: has more than the limit of 1000000 values"},
		{scenarioFormat, strings.Repeat("[[faults]]\n", many/2+1), "has more than the limit of 1000000 values"},
		{scenarioFormat, "nodes = 1001", ":1: nodes: got 1001, want 1 to 1000"},
	} {
		bytes, err := c.cost(c.save(t, t.TempDir(), c.text))
		require.ErrorContains(t, err, c.want)
		require.Less(t, bytes, 3*len(c.text)+512<<10, c.want)
	}
}

func TestTheEnvironmentMovesTheLimits(t *testing.T) {
	dir := t.TempDir()
	read := func(text string) error {
		_, err := genesisFormat.read(genesisFormat.save(t, dir, text))
		return err
	}
	t.Setenv("RENOWN_MAX_FILE_DEPTH", " 100")
	require.NoError(t, read(withState(nested(99))))
	require.ErrorContains(t, read(withState(nested(100))), "limit of 100 levels")

	t.Setenv("RENOWN_MAX_FILE_BYTES", "2 kb")
	full := fmt.Sprintf("%2048s", withState("1"))
	require.NoError(t, read(full))
	require.ErrorContains(t, read(full+" "), "limit of 2KB")

	t.Setenv("RENOWN_MAX_FILE_DEPTH", "0")
	require.EqualError(t, read(full), `$RENOWN_MAX_FILE_DEPTH is "0": want 8 to 1000`)
	t.Setenv("RENOWN_MAX_FILE_BYTES", "lots")
	require.EqualError(t, read(full), `$RENOWN_MAX_FILE_BYTES is "lots": want 1KB to 2GB`)
}

func TestNoGenesisIsWrittenThatCouldNotBeRead(t *testing.T) {
	dir := t.TempDir()
	g, err := genesisFormat.read(genesisFormat.save(t, dir, genesisFormat.clean))
	require.NoError(t, err)
	t.Setenv("RENOWN_MAX_FILE_BYTES", "64KB")
	path := filepath.Join(dir, "new.json")
	for state, want := range map[string]string{nested(64): "limit of 64 levels", `"` + strings.Repeat("a", 64<<10) + `"`: "limit of 64KB"} {
		g.(*chain.Genesis).AppState = []byte(state)
		require.ErrorContains(t, genesisFormat.write(path, g), want)
		require.NoFileExists(t, path)
	}
}

var readings = format{name: "readings.jsonl", read: func(path string) (any, error) {
	in, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	for line, err := range textfile.JSONLines(in, 1<<10) {
		if err != nil || line.Fault != nil {
			return nil, fmt.Errorf("line %d: %w, %w", line.Number, err, line.Fault)
		}
		textfile.ComposeJSON(line.Text)
	}
	return nil, nil
}}

// growths are the ways in which a file gets large. Each is read at n and at ten times n.
var growths = []struct {
	name string
	format
	n       int
	text    func(n int) string
	refused string
}{
	{"members", genesisFormat, chain.MaxMembers / 10, withMembers, ""},
	{"app state", genesisFormat, 5000, func(n int) string { return withState("{" + numbered(n, `"k%07d": [1, "é"],`) + `"": 0}`) }, ""},
	{"depth", genesisFormat, 6, func(n int) string { return withState("[" + strings.Repeat(nested(n)+",", 2000) + "0]") }, ""},
	{"peers", configFormat, 500, func(n int) string {
		return "version = 1\n[p2p]\npeers = [" + numbered(n, "\"%064d@a.example:1\",\n") + "]"
	}, ""},
	{"keys", configFormat, 99, func(n int) string { return "version = 1\n" + numbered(n, "k%d = 1\n") }, "unknown key"},
	{"lines before a slip", configFormat, 50_000, func(n int) string { return strings.Repeat("\n", n) + "=" }, "is not TOML"},
	{"faults", scenarioFormat, 500, func(n int) string { return numbered(n, "[[faults]]\nkind = \"crash\"\nat = \"%dms\"\n") }, ""},
	{"mistakes", scenarioFormat, 500, func(n int) string { return strings.Repeat("[[faults]]\n[[byzantine]]\n", n) }, "faults.0.kind"},
	{"judgments", matricesFormat, 5000, func(n int) string {
		return strings.Replace(matricesFormat.clean, "1    2    4    6", strings.Repeat("1 ", n), 1)
	}, "entries: want 4"},
	{"readings", readings, 500, func(n int) string { return numbered(n, `{"point": "p%07d", "state": "ok"}`+"\n") }, ""},
}

func TestTenTimesTheFileCostsTenTimesTheMemory(t *testing.T) {
	dir := t.TempDir()
	for _, g := range growths {
		cost := func(n int) int {
			bytes, err := g.cost(g.save(t, dir, g.text(n)))
			if g.refused == "" {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, g.refused)
			}
			return bytes
		}
		// A growing list or map takes its memory in steps.
		small, large := cost(g.n), cost(10*g.n)
		require.Less(t, large, 15*small, g.name)
	}
}

func BenchmarkGrowth(b *testing.B) {
	for _, g := range growths {
		for _, n := range []int{g.n, 10 * g.n} {
			b.Run(fmt.Sprint(g.name, "/", n), func(b *testing.B) {
				path := g.save(b, b.TempDir(), g.text(n))
				b.ReportAllocs()
				for b.Loop() {
					if _, err := g.read(path); (err == nil) != (g.refused == "") {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
