package dashboard

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// maxSendBytes is ample for what a person types. It is small because these
// bodies do not count against the RPC server's memory.
const maxSendBytes = 64 << 10

// maxDrainBytes is how much more of a longer body is read and thrown away.
const maxDrainBytes = 256 << 10

// receipt is where a transaction stands.
type receipt struct {
	Hash   string       `json:"hash"`
	State  api.TxState  `json:"state"`
	Height chain.Height `json:"height,string"`
	// Reason is the application's, for one that it rejected.
	Reason string `json:"reason,omitempty"`
}

func reasonOf(reply *abci.ResponseCheckTx) string {
	if reply == nil {
		return ""
	}
	return fmt.Sprintf("%.500s (code %d)", reply.Log, reply.Code)
}

// send reads a request's body before the node is held, so that a client that
// stalls cannot delay a stop.
func (h *handler) send(w http.ResponseWriter, r *http.Request) {
	tx, err := io.ReadAll(io.LimitReader(r.Body, maxSendBytes+1))
	var result receipt
	if err == nil {
		// Hanging up on unread bytes resets the connection, and can lose the refusal.
		_, _ = io.CopyN(io.Discard, r.Body, maxDrainBytes)
		result, err = ask(h.view(), r, func(v *View, r *http.Request) (receipt, error) { return v.send(r, tx) })
	}
	respond(w, result, err)
}

func (v *View) send(r *http.Request, tx []byte) (receipt, error) {
	switch {
	case len(tx) == 0:
		return receipt{}, errors.New("the transaction is empty")
	case len(tx) > v.node.TxBytes:
		return receipt{}, fmt.Errorf("the transaction is over this node's limit of %d bytes (mempool.max_tx_bytes)", v.node.TxBytes)
	case len(tx) > maxSendBytes:
		return receipt{}, fmt.Errorf("the page sends at most %d bytes: use broadcast_tx_commit for more", maxSendBytes)
	}
	// The mempool keeps the bytes, and does not count a buffer's spare room.
	txs := chain.NewTxs([][]byte{bytes.Clone(tx)})
	admissions, err := v.node.Engine.Submit(r.Context(), txs)
	if err != nil {
		return receipt{}, err
	}
	a, result := admissions[0], receipt{Hash: txs.Hashes[0].String(), State: api.Pending}
	switch {
	case errors.Is(a.Refusal, mempool.ErrCommitted):
		return receipt{}, fmt.Errorf("the same bytes were committed in block %d, and do not run again", a.Height)
	case a.Refusal != nil && !errors.Is(a.Refusal, mempool.ErrPending):
		return receipt{}, a.Refusal
	case a.Reply.GetCode() != abci.CodeTypeOK:
		result.State, result.Reason = api.Rejected, reasonOf(a.Reply)
	}
	return result, nil
}

func (v *View) fate(r *http.Request) (receipt, error) {
	hash, err := chain.ParseHash(r.URL.Query().Get("hash"))
	if err != nil {
		return receipt{}, err
	}
	fate, err := v.node.Engine.Fate(r.Context(), hash)
	return receipt{hash.String(), fate.State, fate.Height, reasonOf(fate.Reply)}, err
}
