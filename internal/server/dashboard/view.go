package dashboard

import (
	"errors"
	"net/http"
	"sync"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/metrics"
	"github.com/renown-bft/renown/internal/server/rpc"
	"github.com/renown-bft/renown/internal/server/store"
)

// Node is what the page shows.
type Node struct {
	Engine rpc.Engine
	Store  *store.Store
	Totals func() metrics.Totals
	Chain  *standing.Chain
	Self   chain.PubKey
	// Name and Version describe the node.
	Name, Version string
	// TxBytes is the limit on a transaction.
	TxBytes int
}

// View reads one node for any number of pages, which share its work.
type View struct {
	node Node

	// life is held to read while a request uses the node. Requests may come
	// through another member's server, which the node does not wait for.
	life   sync.RWMutex
	closed bool

	// reading lets one block's body at a time into memory.
	reading sync.Mutex

	mu     sync.Mutex
	newest frame
	past   tracker
}

var (
	errStopped = errors.New("the node is stopped")
	errNoState = errors.New("the node is joining by snapshot, and has no block yet")
)

// NewView starts nothing, and holds nothing until a page asks.
func NewView(n Node) *View { return &View{node: n} }

// Close waits for the requests in hand. No later one touches the node.
func (v *View) Close() error {
	v.life.Lock()
	defer v.life.Unlock()
	v.closed = true
	return nil
}

func ask[T any](v *View, r *http.Request, answer func(*View, *http.Request) (T, error)) (none T, err error) {
	if v == nil {
		return none, errStopped
	}
	v.life.RLock()
	defer v.life.RUnlock()
	if v.closed {
		return none, errStopped
	}
	return answer(v, r)
}

func (v *View) state() (*standing.State, error) {
	if state := v.node.Engine.Status().State; state != nil {
		return state, nil
	}
	return nil, errNoState
}
