package api

import (
	"encoding/binary"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// MaxOrderBytes bounds one order to a node's agent.
const MaxOrderBytes = 64 << 10

// Challenge is the result of challenge, and of an order that was taken. It is
// good for one order, to the node that gave it.
type Challenge struct {
	Challenge string `json:"challenge"`
	// Address and Genesis say whose key must sign.
	Address string `json:"address"`
	Genesis string `json:"genesis_hash"`
}

// OrderBytes is what the proof of an order signs. Nothing else that a member's
// key signs begins as it does.
func OrderBytes(genesis chain.Hash, challenge string, order []byte) []byte {
	length := binary.BigEndian.AppendUint64(nil, uint64(len(challenge)))
	return slices.Concat([]byte("renown order 1\x00"), genesis[:], length, []byte(challenge), order)
}
