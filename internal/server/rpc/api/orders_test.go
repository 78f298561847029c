package api

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func TestAChallengeCannotBorrowFromTheOrder(t *testing.T) {
	var genesis chain.Hash
	require.NotEqual(t, OrderBytes(genesis, "a\x00b", []byte("c")), OrderBytes(genesis, "a", []byte("b\x00c")))
	require.Equal(t, "renown order 1\x00"+string(genesis[:])+"\x00\x00\x00\x00\x00\x00\x00\x02ab{}", string(OrderBytes(genesis, "ab", []byte("{}"))))
}
