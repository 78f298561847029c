package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func TestAMissingMemberIsCalledSoOnce(t *testing.T) {
	for _, role := range []string{protocol.RoleMissing, protocol.RoleBenched, "voter"} {
		var out strings.Builder
		printMembers(&out, api.Reputation{Members: []api.Standing{{Role: role, Missing: true}}}, false)
		require.Equal(t, 1, strings.Count(out.String(), "missing"), out.String())
	}
}
