package protocol

import "github.com/renown-bft/renown/internal/consensus/chain"

// Past gives the head of a final block, or nil if the node no longer holds it.
type Past func(chain.Height) (*chain.Head, error)

// Chronicler is a Querier that can say more when it may read earlier blocks.
type Chronicler interface {
	Chronicle(topic string, params []byte, past Past) ([]byte, error)
}
