package protocol_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

func TestAMemberIsFoundHoweverItsNameIsTyped(t *testing.T) {
	roster := chain.Roster{
		{Key: chain.PubKey{1}, Power: 1, Name: "Crédit"}, {Key: chain.PubKey{2}, Power: 1, Name: "acme"}, {Key: chain.PubKey{3}, Power: 1, Name: "ACME"},
	}
	d := protocol.NewDirectory(roster)
	for text, want := range map[string]chain.MemberID{"Crédit": 0, " CRÉDIT ": 0, strings.ToLower(roster[2].Key.Address().String()): 2} {
		id, err := d.Find(text)
		require.NoError(t, err)
		require.Equal(t, want, id, text)
	}
	_, err := d.Find("acme")
	require.ErrorContains(t, err, "give the address")
	_, err = d.Find("nobody")
	require.ErrorIs(t, err, protocol.ErrStranger)
}
