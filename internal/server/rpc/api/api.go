// Package api holds the JSON of Renown's own routes and of what it adds to
// CometBFT's status, for the server and for clients that want nothing heavier
// than encoding/json. As in CometBFT, 64-bit integers travel as strings, and
// hashes and addresses as upper-case hexadecimal.
package api

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Member names a member. Name is users' text, and the start of the address for
// a member that has none.
type Member struct {
	Name    string `json:"name"`
	Address string `json:"address"`
}

// Status is the result of status, without the CometBFT fields that never vary.
type Status struct {
	Node      NodeInfo      `json:"node_info"`
	Sync      SyncInfo      `json:"sync_info"`
	Validator ValidatorInfo `json:"validator_info"`
	Consensus Consensus     `json:"consensus"`
}

// NodeInfo says which node answers.
type NodeInfo struct {
	ID      string `json:"id"`
	ChainID string `json:"network"`
	Moniker string `json:"moniker"`
}

// SyncInfo says which blocks the node holds.
type SyncInfo struct {
	Hash       string       `json:"latest_block_hash"`
	AppHash    string       `json:"latest_app_hash"`
	Height     chain.Height `json:"latest_block_height,string"`
	Time       time.Time    `json:"latest_block_time"`
	Earliest   chain.Height `json:"earliest_block_height,string"`
	CatchingUp bool         `json:"catching_up"`
}

// ValidatorInfo is the node's own key; an observer has no power.
type ValidatorInfo struct {
	Address string      `json:"address"`
	Power   chain.Power `json:"voting_power,string"`
}

// Consensus is what Renown adds to status.
type Consensus struct {
	// Version is Renown's; node_info.version is that of the RPC that it speaks.
	Version     string `json:"version"`
	Protocol    string `json:"protocol"`
	GenesisHash string `json:"genesis_hash"`
	RulesStatus
	// Height and Round are being decided, under Leader.
	Height  chain.Height `json:"height,string"`
	Round   chain.Round  `json:"round"`
	Leader  Member       `json:"leader"`
	Members int          `json:"members"`
	Voters  int          `json:"voters"`
	// Missing is what the chain records; Unlinked is what this node sees.
	Missing  []Member `json:"missing"`
	Unlinked []Member `json:"unlinked"`
	// QuorumLinked says that this node and its linked peers hold a quorum.
	QuorumLinked bool `json:"quorum_linked"`
	// ColludersToFork is the fewest voters whose weight exceeds f.
	ColludersToFork int  `json:"colluders_to_fork"`
	MempoolTxs      int  `json:"mempool_txs"`
	Ready           bool `json:"ready"`
	// NotReady is the reason, when Ready is false.
	NotReady string `json:"not_ready,omitempty"`
}

// Reputation is the result of reputation: the standings with which Height is
// decided, which follow from the blocks below it.
type Reputation struct {
	Height   chain.Height `json:"height,string"`
	Protocol string       `json:"protocol"`
	Members  []Standing   `json:"members"`
}

// Standing is one member's place.
type Standing struct {
	Member
	Power chain.Power `json:"power,string"`
	Role  string      `json:"role"`
	// Score is in millionths.
	Score   int64    `json:"score_ppm,string"`
	Why     string   `json:"why"`
	Details []Detail `json:"details"`
	// Conduct is its entry for the block before Height.
	Conduct string `json:"last_conduct"`
	Missing bool   `json:"missing"`
	// LeadsNext says that it leads round 0 of Height.
	LeadsNext bool `json:"leads_next"`
}

// Detail is one named figure behind a score.
type Detail struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Lineup is the result of lineup: who decides Height, and how.
type Lineup struct {
	Height      chain.Height `json:"height,string"`
	Protocol    string       `json:"protocol"`
	Voters      []Voter      `json:"voters"`
	TotalWeight chain.Power  `json:"total_weight,string"`
	Quorum      chain.Power  `json:"quorum,string"`
	// Leaders are in the order of the rounds that they lead.
	Leaders      []Member `json:"leaders"`
	Route        string   `json:"route"`
	FastFinality bool     `json:"fast_finality"`
	Standby      []Member `json:"standby"`
}

// Voter is a member with its weight in a lineup.
type Voter struct {
	Member
	Weight chain.Power `json:"weight,string"`
}

// TxState is where a transaction stands.
type TxState string

// The states of a transaction.
const (
	Unknown   TxState = "unknown"
	Pending   TxState = "pending"
	Committed TxState = "committed"
	Rejected  TxState = "rejected"
	Evicted   TxState = "evicted"
)

// TxStatus is the result of tx_status.
type TxStatus struct {
	Hash   string       `json:"hash"`
	Status TxState      `json:"status"`
	Height chain.Height `json:"height,string,omitempty"`
	// Result is the application's answer: to the transaction in its block, or
	// to the CheckTx that rejected it. It is absent if the node no longer has it.
	Result *TxResult `json:"result,omitempty"`
	// Note says what an unknown status does not rule out.
	Note string `json:"note,omitempty"`
}

// TxResult is the part of an application's answer that people read.
type TxResult struct {
	Code      uint32 `json:"code"`
	Codespace string `json:"codespace"`
	Log       string `json:"log"`
}

// Receipt is the result of broadcast_tx_commit. Height is 0 if CheckTx rejected it.
type Receipt struct {
	CheckTx  TxResult     `json:"check_tx"`
	TxResult TxResult     `json:"tx_result"`
	Hash     string       `json:"hash"`
	Height   chain.Height `json:"height,string"`
}

// Heads is the result of heads: consecutive blocks without their transactions,
// and a certificate for each, in the encoding of package wire.
type Heads struct {
	Heads        [][]byte `json:"heads"`
	Certificates [][]byte `json:"certificates"`
}
