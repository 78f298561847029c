package attack

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func TestEachPaperForksAndTheCoreOnlyOutsideItsBound(t *testing.T) {
	var plan lab.Plan
	results := &Results{Scale: Scale{Seeds: 1}}
	for _, def := range catalog.All() {
		pair, err := planFinality(t.Context(), &plan, def.Name, 1)
		require.NoError(t, err)
		results.Finality = append(results.Finality, pair...)
	}
	require.NoError(t, plan.Run(t.Context(), nil))

	attacks := map[string]string{}
	for i, row := range results.Rows() {
		attacks[row.Protocol] = row.Attack
		require.Less(t, 3*row.Byzantine, row.Members)
		require.Equal(t, row.Attack == captured, row.OutsideBound > 0, "%+v", row)
		require.Equal(t, row.Rules == scenario.PaperRules || row.Attack == captured, row.Forked, "%+v", row)
		if !row.Forked {
			continue
		}
		events := results.Finality[i].Runs[0].Timeline
		require.Equal(t, report.Bad, events[len(events)-1].Tone)

		file, err := textfile.New("attack.toml", []byte(row.Scenario))
		require.NoError(t, err)
		s, err := scenario.Read(file)
		require.NoError(t, err)
		again, err := sim.Run(t.Context(), s, sim.Options{})
		require.NoError(t, err)
		require.True(t, again.Found(sim.Fork), "the scenario file of %s repeats the fork", row.Protocol)
	}
	require.Equal(t, map[string]string{"bw-pbft": captured, "sp-pbft": discarded, "crhcm": shared, "cgg-cp": twoFaced, "lsc": shared}, attacks)
}

func attempt(t *testing.T, name, protocol string, scale Scale, seed int64) Run {
	t.Helper()
	for _, s := range schemes() {
		if s.name == name {
			run, err := s.run(t.Context(), protocol, scale, seed)
			require.NoError(t, err)
			return run
		}
	}
	require.FailNow(t, "no such attack", name)
	return Run{}
}

func TestFailedRoundsDieOutUnderTheDefaultProtocol(t *testing.T) {
	// Probations of 4, 8, 16 and 32 s leave each of four colluders four turns in a minute.
	scale := Scale{Honeymoon: time.Second, Length: time.Minute}
	names := []string{whisper, defect, inTurns}
	if testing.Short() {
		names = names[:1]
	}
	for _, name := range names {
		gain := attempt(t, name, catalog.Default().Name, scale, 1).Gain
		require.Positive(t, gain.FailedRounds, name)
		require.LessOrEqual(t, gain.FailedRounds, 16.0, name)
		require.Zero(t, gain.Framed, name)
	}
	require.Greater(t, attempt(t, defect, "pbft", scale, 1).Gain.FailedRounds, 16.0)
}

func TestLeavingOutVotesWinsSeatsButNoPower(t *testing.T) {
	scale := Scale{Honeymoon: time.Second, Length: 15 * time.Second}
	all := attempt(t, omit, catalog.Default().Name, scale, 1)
	require.InDelta(t, 400.0/13, all.Gain.Weight, 1e-9)
	require.False(t, all.Outside)

	committee := attempt(t, omit, "sp-pbft", scale, 1)
	require.Greater(t, committee.Gain.Weight, 50.0)
	require.Positive(t, committee.Gain.Framed)
	require.True(t, committee.Outside)
}

func TestACaptureEndsInAForkThatTheReportShows(t *testing.T) {
	scale := Scale{Seeds: 3, Honeymoon: time.Second, Length: 15 * time.Second}
	r := &Result{Protocol: "sp-pbft", Rules: scenario.OwnRules, Attack: capture}
	for seed := range int64(scale.Seeds) {
		r.Runs = append(r.Runs, attempt(t, capture, r.Protocol, scale, seed+1))
	}
	require.True(t, r.telling().Forked)
	require.True(t, r.telling().Outside)

	results := &Results{Scale: scale, Reputation: []*Result{r}}
	text, err := json.Marshal(results.Rows())
	require.NoError(t, err)
	require.Contains(t, string(text), `[{"protocol":"sp-pbft","rules":"renown","attack":"capture a committee","forked":true,`)
	page := results.Report("renown lab attack")
	require.Len(t, page.Data.Rows, scale.Seeds)
	html, err := page.HTML()
	require.NoError(t, err)
	require.Contains(t, string(html), "VIOLATION fork")
}

func TestEachColludersOrderIsTakenByTheProtocolThatItIsFor(t *testing.T) {
	s := scheme{members: small, orders: gang.endorsements}
	for _, name := range []string{"bw-pbft", "cgg-cp"} {
		plan := s.scenario(name, Scale{Honeymoon: 2 * time.Second, Length: time.Millisecond}, 1)
		r, err := sim.Run(t.Context(), plan, sim.Options{})
		require.NoError(t, err)
		require.Equal(t, len(plan.Requests)/2, r.Paths[sim.RefusedRequest], "%s must refuse only the other's orders", name)
	}
}
