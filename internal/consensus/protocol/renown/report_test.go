package renown

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

func against(leader chain.MemberID, cost time.Duration) complaint {
	return complaint{leader: leader, took: cost / 4, usual: 3500 * time.Microsecond, cost: cost}
}

func (n net) complain(signer chain.MemberID, r ...complaint) chain.Statement {
	var w canon.Writer
	report(r).encode(&w)
	return n.Statement(signer, chain.Note{Body: w.Encoded()})
}

func (n net) record(reports ...chain.Statement) { n.step(protocoltest.Block{Statements: reports}) }

func TestASlowLeaderIsPassedOverWithoutBlame(t *testing.T) {
	n := start(t, 0, equal(7)...)
	n.run(60)
	n.record(n.complain(5, against(0, time.Hour)), n.complain(6, against(0, time.Hour)))
	require.Empty(t, n.barred(), "f weight is not enough")

	n.record(n.complain(1, against(0, 1600*time.Millisecond)))
	require.Zero(t, n.run(60)[0])
	require.Equal(t, []chain.MemberID{0}, n.Lineup().PassedOver)
	slow := n.Standing(0)
	require.Equal(t, "passed over", slow.Role)
	require.Equal(t, "Its turns took 400 ms where 3.5 ms is usual, so it votes but gets no turn until it is quick again. That is no offence.", slow.Why)
	require.False(t, slow.Punished())
	require.Equal(t, n.Standing(1).Score, slow.Score)
	require.Contains(t, slow.Details, protocol.Detail{Name: "strikes", Value: "0"})

	n.record(n.complain(1))
	require.InDelta(t, 10, n.run(70)[0], 1, "it has saved up no turns")
}

func TestTheCostliestArePassedOverAndTheDeadComeFirst(t *testing.T) {
	n := start(t, 0, equal(7)...)
	all := []complaint{against(0, time.Second), against(1, 3*time.Second), against(2, 2*time.Second)}
	n.record(n.complain(3, all...), n.complain(4, all...), n.complain(5, all...))
	require.ElementsMatch(t, []chain.MemberID{1, 2}, n.barred())
	require.Contains(t, n.Standing(0).Why, "keeps its turns")

	n.Habits[6] = protocoltest.Dead
	n.run(30)
	require.ElementsMatch(t, []chain.MemberID{1, 6}, n.barred())

	n.Habits[5] = protocoltest.Dead
	n.run(30)
	require.Empty(t, n.Lineup().PassedOver, "the word of one who is missing lapses")
}

func TestATurnThatWasCutShortIsNoOffence(t *testing.T) {
	n := start(t, 0, equal(4)...)
	n.run(60)
	n.lapse(2, protocoltest.Dead)
	n.run(2)
	require.Equal(t, []chain.MemberID{2}, n.barred())
	clear(n.Habits)
	n.run(2)
	require.Empty(t, n.barred())
	require.Equal(t, n.Standing(1), n.Standing(2))
}

func TestMalformedReportsAreRefused(t *testing.T) {
	n := start(t, 0, equal(4)...)
	good := n.complain(0, against(1, time.Second))
	trailing, attested, second := good, good, good
	trailing.Body = append(slices.Clone(good.Body), 0)
	attested.Attestations = make([]chain.Attestation, 1)
	second.Seq++
	for cause, list := range map[string][]chain.Statement{
		"member 4 is unknown": {n.complain(0, against(4, time.Second))},
		"out of order":        {n.complain(0, against(2, time.Second), against(1, time.Second))},
		"out of range":        {n.complain(0, against(1, -time.Second))},
		"follow the end":      {trailing},
		"attestations":        {attested},
		"already":             {good, second},
	} {
		require.ErrorContains(t, n.Step(protocoltest.Block{Statements: list}), cause)
	}
}
