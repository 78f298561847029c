package rpc

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

type route struct {
	params []string
	// answer writes the result. After an error, what it wrote is discarded.
	answer func(*exchange, *jsonrpc.Args) error
	writes bool
	slots  slots
}

func (s *Server) builtIn() map[string]*route {
	height, hash := []string{"height"}, []string{"hash"}
	return map[string]*route{
		"health":          {answer: (*exchange).health},
		"status":          {answer: (*exchange).status},
		"net_info":        {answer: (*exchange).netInfo},
		"genesis":         {answer: (*exchange).wholeGenesis, slots: s.reads},
		"genesis_chunked": {params: []string{"chunk"}, answer: (*exchange).genesisChunk, slots: s.reads},

		"abci_info":  {answer: (*exchange).abciInfo, slots: s.questions},
		"abci_query": {params: []string{"path", "data", "height", "prove"}, answer: (*exchange).abciQuery, slots: s.questions},
		// CheckTx may change the state that the application checks against.
		"check_tx": {params: txParams, answer: (*exchange).checkTx, writes: true, slots: s.questions},

		// answerAll takes these in runs; they stand here to be listed.
		"broadcast_tx_async":  {params: txParams},
		"broadcast_tx_sync":   {params: txParams},
		"broadcast_tx_commit": {params: txParams},
		"unconfirmed_txs":     {params: []string{"limit"}, answer: (*exchange).unconfirmedTxs, slots: s.reads},
		"num_unconfirmed_txs": {answer: (*exchange).numUnconfirmedTxs},
		"tx_status":           {params: hash, answer: (*exchange).txStatus, slots: s.lookups},

		"blockchain":       {params: []string{"minHeight", "maxHeight"}, answer: (*exchange).blockchain, slots: s.lookups},
		"block":            {params: height, answer: (*exchange).block, slots: s.reads},
		"block_by_hash":    {params: hash, answer: (*exchange).blockByHash, slots: s.reads},
		"block_results":    {params: height, answer: (*exchange).blockResults, slots: s.reads},
		"header":           {params: height, answer: (*exchange).header, slots: s.lookups},
		"header_by_hash":   {params: hash, answer: (*exchange).headerByHash, slots: s.lookups},
		"commit":           {params: height, answer: (*exchange).commit, slots: s.lookups},
		"heads":            {params: []string{"from", "to"}, answer: (*exchange).heads, slots: s.reads},
		"validators":       {params: []string{"height", "page", "per_page"}, answer: (*exchange).validators, slots: s.lookups},
		"consensus_params": {params: height, answer: (*exchange).consensusParams, slots: s.lookups},
		"reputation":       {params: height, answer: (*exchange).reputation, slots: s.lookups},
		"lineup":           {params: height, answer: (*exchange).lineup, slots: s.lookups},

		"points":         {params: []string{"point", "history", "height"}, answer: (*exchange).points, slots: s.reads},
		"protocol_query": {params: []string{"topic", "params", "height"}, answer: (*exchange).protocolQuery, slots: s.reads},
		"challenge":      {answer: (*exchange).challenge},
		"order":          {params: []string{"order", "challenge", "proof"}, answer: (*exchange).order, writes: true},

		"tx":           {params: []string{"hash", "prove"}, answer: (*exchange).tx, slots: s.reads},
		"tx_search":    {params: []string{"query", "prove", "page", "per_page", "order_by"}, answer: (*exchange).txSearch, slots: s.searches},
		"block_search": {params: []string{"query", "page", "per_page", "order_by"}, answer: (*exchange).blockSearch, slots: s.searches},

		"subscribe":       {params: []string{"query", "from_height"}, answer: (*exchange).subscribe},
		"unsubscribe":     {params: []string{"query"}, answer: (*exchange).unsubscribe},
		"unsubscribe_all": {answer: (*exchange).unsubscribeAll},
	}
}

// lacking are CometBFT's routes that Renown does not have, with what to do instead.
var lacking = map[string]string{
	"consensus_state":      "status shows the round and its leader, and lineup the voters",
	"dump_consensus_state": "status shows the round and its leader, lineup the voters, and net_info the peers",
	"broadcast_evidence":   "members find and record evidence themselves",
	"dial_seeds":           "a node links to the members and to the peers in its config",
	"dial_peers":           "a node links to the members and to the peers in its config",
	"unsafe_flush_mempool": "a transaction leaves the mempool when it commits or the application rejects it",
}

func (s *Server) noRoute(name string) error {
	if instead, ok := lacking[name]; ok {
		return jsonrpc.Errorf(api.MethodNotFound, "Renown lacks CometBFT's route %s: %s", name, instead)
	}
	name = name[:min(len(name), 64)]
	return jsonrpc.Errorf(api.MethodNotFound, "there is no route %q%s", name, textfile.Suggest(name, slices.Sorted(maps.Keys(s.routes))))
}

func (x *exchange) marshal(v any) error {
	encoded, err := json.Marshal(v)
	x.out.Encoded(encoded)
	return err
}
