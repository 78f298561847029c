package scenario

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/format/textfile"
)

func parse(t *testing.T, text string) (Scenario, error) {
	f, err := textfile.New("s.toml", []byte(text))
	require.NoError(t, err)
	return Read(f)
}

func TestAMistakeGetsItsLineAndCause(t *testing.T) {
	const fault = "[[faults]]\nkind = \"crash\"\n[[faults]]\n"
	for _, c := range []struct {
		text  string
		line  int
		cause string
	}{
		{"\nnodez = 4", 2, `did you mean "nodes"?`},
		{"seed = 1\nnodes = 0", 2, "got 0, want 1 to 1000"},
		{"version = 2\nnovelty = 1", 1, "format version 2"},
		{"\nprotocol = \"raft\"", 2, `no protocol "raft"`},
		{"\n\npowers = [1, 2]", 3, "2 powers for 4 nodes"},
		{"[settings]\nwane_k = 99", 2, "want 1 to 49"},
		{"[network]\nlatency = 5", 2, "latency"},
		{"[network]\nregions = [[\"1ms\", \"2ms\"], [\"1ms\"]]", 2, "row 1 has 1 latencies"},
		{"[network]\nplacement = [0]", 2, "no region 0"},
		{"[heal]\nonly_quorum = true", 2, "needs heal.at"},
		{"block_bytes = 100", 1, "block_bytes"},
		{fault + "kind = \"crush\"", 4, `did you mean "crash"?`},
		{fault + "at = \"1s\"", 3, "want one of crash"},
		{fault + "kind = \"pause\"\nnodes = [4]", 5, "no node 4; want 0 to 3"},
		{fault + "kind = \"pause\"\nloss = \"1%\"", 5, "has no loss"},
		{fault + "kind = \"pause\"\nfor = \"-1s\"", 5, "got -1s"},
		{fault + "kind = \"lossy\"\nloss = 0.05", 5, "is not a chance"},
		{fault + "kind = \"lossy\"\nloss = \"101%\"", 5, "is not a chance"},
		{fault + "kind = \"delay\"", 3, "by: got 0s"},
		{fault + "kind = \"partition\"", 3, "one side of the partition"},
		{fault + "kind = \"crash\"\non = \"votes\"", 5, `did you mean "vote"?`},
		{"[heal]\nat = \"1s\"\n[[faults]]\nkind = \"crash\"\nat = \"2s\"", 5, "all faults end at"},
		{"[[byzantine]]\nnode = 1\ndoes = [\"lye\"]", 3, `did you mean "lie"?`},
		{"[[byzantine]]\ndoes = [\"lie\"]\n[[byzantine]]\nnode = 0\ndoes = [\"twin\"]", 4, "listed twice"},
		{"[[changes]]\nnode = 7", 2, "no node 7"},
		{"[[requests]]\njson = \"{\"", 2, "is not JSON"},
	} {
		_, err := parse(t, c.text)
		var placed *textfile.Error
		require.ErrorAs(t, err, &placed, c.text)
		require.ErrorContains(t, err, c.cause)
		require.Equal(t, c.line, placed.Line, "%v", err)
	}
}

func TestWhatIsWrittenReadsBackTheSame(t *testing.T) {
	odd := Default()
	odd.About, odd.Settings = "a \"quote\", <é> and\na line", map[string]int64{"wane_k": 20}
	odd.Network.Jitter, odd.Requests = 0, []Request{{JSON: `{"a": 1}`}}
	all := []Scenario{Default(), odd}
	paths, err := filepath.Glob("../../../examples/scenarios/*.toml")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		f, err := textfile.Open(path)
		require.NoError(t, err)
		s, err := Read(f)
		require.NoError(t, err)
		all = append(all, s)
	}
	for _, want := range all {
		got, err := parse(t, want.TOML())
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestChancesAreExact(t *testing.T) {
	for text, want := range map[string]Chance{"0%": 0, "0.0001%": 1, "2.5%": 25_000, "10%": 100_000, "100%": 1_000_000} {
		var got Chance
		require.NoError(t, got.UnmarshalText([]byte(text)))
		require.Equal(t, want, got)
		require.Equal(t, text, got.String())
	}
}
