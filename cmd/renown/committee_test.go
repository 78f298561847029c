package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/test/proctest"
)

// Ten members with a vote each would need four colluders.
func TestStatusCountsTheColludersOfTheCommittee(t *testing.T) {
	t.Parallel()
	n := localNetwork(t, 10, "--protocol", "sp-pbft")[0]
	proctest.Start(n)
	require.Contains(t, succeeds(t, "status", "--rpc", n.rpc()), "10, with 7 voters; a fork would take 3 colluders")
}
