package bench

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/client"
)

// fakeNode makes a block of each request's transactions. Like a stock CometBFT
// it takes batches of ten at most.
type fakeNode struct {
	// refuse turns away each transaction whose number it divides; lose accepts
	// all from senders, and commits none.
	refuse int
	lose   bool

	mu                sync.Mutex
	txs               map[string]bool
	blocks            []int
	refused, accepted int64
	// enough is closed once some hundred transactions have come.
	enough chan struct{}
}

type request struct {
	Method string
	Params struct {
		Tx        []byte
		MinHeight int `json:",string"`
		MaxHeight int `json:",string"`
	}
}

func (n *fakeNode) load(t *testing.T) Load {
	n.txs, n.enough = make(map[string]bool), make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		if body[0] == '{' {
			body = []byte("[" + string(body) + "]")
		}
		var batch []request
		assert.NoError(t, json.Unmarshal(body, &batch))
		fmt.Fprint(w, n.answer(t, batch))
	}))
	t.Cleanup(server.Close)
	c, err := client.New(client.Options{Address: server.URL})
	require.NoError(t, err)
	load := DefaultLoad()
	load.Nodes, load.Duration = []*client.Client{c}, time.Minute
	return load
}

func (n *fakeNode) answer(t *testing.T, batch []request) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(batch) > 10 {
		return `{"error":{"code":-32600,"data":"batch request exceeds maximum"}}`
	}
	var replies []string
	block := 0
	for _, r := range batch {
		var result string
		switch r.Method {
		case "status":
			result = fmt.Sprintf(`{"sync_info":{"latest_block_height":"%d"}}`, len(n.blocks))
		case "blockchain":
			var metas []string
			for _, txs := range n.blocks[r.Params.MinHeight-1 : r.Params.MaxHeight] {
				metas = append(metas, fmt.Sprintf(`{"num_txs":"%d"}`, txs))
			}
			result = `{"block_metas":[` + strings.Join(metas, ",") + `]}`
		default:
			tx := r.Params.Tx
			assert.False(t, n.txs[string(tx)], "sent twice")
			assert.Len(t, tx, 256)
			assert.Equal(t, 1, bytes.Count(tx, []byte("=")))
			if n.txs[string(tx)] = true; len(n.txs) == 200 {
				close(n.enough)
			}
			probe := r.Method == "broadcast_tx_commit"
			if n.refuse > 0 && len(n.txs)%n.refuse == 0 {
				if result = `{"code":7,"log":"no","check_tx":{"code":7,"log":"no"}}`; !probe {
					n.refused++
				}
				break
			}
			result = fmt.Sprintf(`{"code":0,"height":"%d"}`, len(n.blocks)+1)
			if n.accepted++; probe || !n.lose {
				block++
			}
		}
		replies = append(replies, `{"result":`+result+`}`)
	}
	if block > 0 {
		n.blocks = append(n.blocks, block)
	}
	if len(replies) == 1 {
		return replies[0]
	}
	return "[" + strings.Join(replies, ",") + "]"
}

// run interrupts the load once the node has seen enough of it.
func (n *fakeNode) run(t *testing.T, load Load) (Result, error) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() {
		<-n.enough
		cancel()
	}()
	return Run(ctx, load, func(Progress) {})
}

func TestCountsAgreeWithTheNode(t *testing.T) {
	node := &fakeNode{refuse: 50}
	r, err := node.run(t, node.load(t))
	require.NoError(t, err)
	require.Equal(t, node.accepted, r.Committed)
	require.Equal(t, node.refused, r.Refused)
	require.Len(t, node.blocks, int(r.Blocks))
	require.Zero(t, r.Unconfirmed)
	require.Contains(t, r.FirstError, "code 7")
}

func TestAcceptedIsNotFinal(t *testing.T) {
	node := &fakeNode{lose: true}
	load := node.load(t)
	load.Window, load.Drain = 300, 200*time.Millisecond
	r, _ := node.run(t, load)
	node.mu.Lock()
	defer node.mu.Unlock()
	require.LessOrEqual(t, r.Committed, int64(len(node.blocks)), "only probes are in blocks")
	require.Positive(t, r.Unconfirmed)
}

func TestARunWithoutCommitsFails(t *testing.T) {
	node := &fakeNode{refuse: 1}
	_, err := node.run(t, node.load(t))
	require.ErrorContains(t, err, "no transaction became final: the app refused")
}

func TestTheRateIsACeiling(t *testing.T) {
	node := &fakeNode{}
	load := node.load(t)
	load.Rate = 500
	r, err := node.run(t, load)
	require.NoError(t, err)
	require.LessOrEqual(t, float64(r.Committed), 500*r.Seconds+1)
}

func TestOnlyLoopbackUnlessAllowed(t *testing.T) {
	c, err := client.New(client.Options{Address: "node.invalid:1"})
	require.NoError(t, err)
	load := DefaultLoad()
	load.Nodes = []*client.Client{c}
	require.ErrorContains(t, load.Check(), "is not on loopback")
	load.Remote = true
	require.NoError(t, load.Check())
}

func TestPercentiles(t *testing.T) {
	var waits []time.Duration
	for i := 200; i > 0; i-- {
		waits = append(waits, time.Duration(i)*time.Millisecond)
	}
	require.Equal(t, Latency{Receipts: 200, Failed: 3, P50: 100, P90: 180, P99: 198, Max: 200}, summarise(waits, 203))
	require.Equal(t, Latency{Receipts: 1, P50: 1, P90: 1, P99: 1, Max: 1}, summarise(waits[:1], 1))
}
