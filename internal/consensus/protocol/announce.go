package protocol

import "github.com/renown-bft/renown/internal/consensus/chain"

// AgreedPrefix opens each entry by which an application learns of an agreed
// fact. It is reserved under every protocol: no transaction that bears it ever
// reaches an application.
const AgreedPrefix = "renown/agreed/1="

// Reserved reports whether tx bears the prefix of an agreed fact.
func Reserved(tx []byte) bool {
	return len(tx) >= len(AgreedPrefix) && string(tx[:len(AgreedPrefix)]) == AgreedPrefix
}

// Announcer is a State whose blocks agree on facts that the application is to hear of.
type Announcer interface {
	// Announce gives what the state's block agrees on, as one JSON object a fact.
	// It depends on the state and the head alone, so a replay gives the same.
	Announce(head *chain.Head) [][]byte
}
