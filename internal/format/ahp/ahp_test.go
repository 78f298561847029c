package ahp

import (
	"maps"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
)

func load(t *testing.T, text string) (map[string]int64, error) {
	path := filepath.Join(t.TempDir(), "matrices.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestTheDefaultCriteria(t *testing.T) {
	m, err := readMatrix([]string{"a", "b", "c", "d"}, []string{"1 2 4 6", "1/2 1 2 4", "1/4 1/2 1 2", "1/6 1/4 1/2 1"})
	if err != nil {
		t.Fatal(err)
	}
	weights, ratio, err := m.priorities()
	if err != nil || !floats.EqualApprox(weights, []float64{.5132, .2751, .1376, .0741}, 5e-5) || math.Abs(ratio-.0038) > 5e-5 {
		t.Errorf("got %v, ratio %v, %v", weights, ratio, err)
	}
}

func TestTheTemplateGivesTheDefaultSettings(t *testing.T) {
	want := map[string]int64{}
	for _, def := range catalog.All() {
		for _, s := range def.Settings {
			if strings.HasPrefix(s.Name, "level_") {
				want[s.Name] = s.Default
			}
		}
	}
	for _, text := range []string{Template(), "\ufeff" + strings.ReplaceAll(Template(), "\n", "\r\n")} {
		if got, err := load(t, text); err != nil || !maps.Equal(got, want) {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
	}
}

func TestOtherCriteriaGiveOtherLevels(t *testing.T) {
	got, err := load(t, strings.Replace(Template(), `"safety", "liveness", "efficiency"`, `"efficiency", "liveness", "safety"`, 1))
	if err != nil || got["level_failed_turn"] != 2 || got["level_prepare_vote"] != 1 {
		t.Errorf("with efficiency first: %v, %v", got, err)
	}
}

func TestBadFilesAreRefusedWithTheCause(t *testing.T) {
	const (
		rows     = "\"1    2    4    6\",\n  \"1/2  1    2    4\",\n  \"1/4  1/2  1    2\",\n  \"1/6  1/4  1/2  1\","
		circular = `"1 2 4 1/6", "1/2 1 2 4", "1/4 1/2 1 2", "6 1/4 1/2 1"`
	)
	for _, c := range []struct{ from, to, want string }{
		{rows, circular, "start with fairness against safety, which is 6"},
		{`"1/2  1    2    4"`, `"1/3  1    2    4"`, "liveness against safety is 0.333: want 0.5"},
		{`"1    2    4    6"`, `"2    2    4    6"`, "safety against itself is 2"},
		{`"1    2    4    6"`, `"1    2    4"`, "has 3 entries: want 4"},
		{`"1    2    4    6"`, `"1    NaN  4    6"`, `is "NaN"`},
		{`"1    2    4    6"`, `"1    1/0  4    6"`, `is "1/0"`},
		{`"1    2    4    6",`, ``, "there are 3 rows"},
		{`"first_ballot"`, `"gossip"`, `"gossip" is unknown`},
		{`, "first_ballot"`, ``, `"first_ballot" is left out`},
		{`criterion = "liveness"`, `criterion = "safety"`, `:34: the criterion "safety" is listed twice`},
		{`"safety", "liveness", "efficiency", "fairness"`, ``, "there are 0 criteria"},
		{"version = 1", "version = 2\nnovelty = 1", "format version 2"},
	} {
		_, err := load(t, strings.Replace(Template(), c.from, c.to, 1))
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "matrices.toml") {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
