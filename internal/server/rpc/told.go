package rpc

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/libs/pubsub/query"
	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// The same bytes may be the retry of a call, which must not run again, or a new
// attempt after a failure, which must. Only a client that has learnt of the
// failure makes a new attempt. So a call is a retry unless, before it arrived, this
// node had shown the failure to a client that named the transaction.

// toldKept is how many failures that were shown are remembered, at least.
const toldKept = 20_000

// failure is a run of a transaction that ended with a code other than 0.
type failure struct {
	tx     chain.Hash
	height chain.Height
}

// moment orders the arrival of calls among the replies that show failures.
type moment int64

// told remembers when each failure was first shown, in two generations.
type told struct {
	clock atomic.Int64

	mu         sync.Mutex
	young, old map[failure]moment
}

func (t *told) now() moment { return moment(t.clock.Load()) }

func (t *told) add(f failure) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.young[f] != 0 {
		return
	}
	first := t.old[f]
	if first == 0 {
		first = moment(t.clock.Add(1))
	}
	if t.young == nil || len(t.young) == toldKept {
		t.young, t.old = map[failure]moment{}, t.young
	}
	t.young[f] = first
}

func (t *told) by(m moment, f failure) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	first := max(t.young[f], t.old[f])
	return first != 0 && first <= m
}

// shown is a failure in a reply that has not left yet.
type shown struct {
	failure
	// at is its place in the reply.
	at int
}

// tell notes that the reply shows a result to a client that named the transaction.
func (x *exchange) tell(tx chain.Hash, h chain.Height, result *abci.ExecTxResult) {
	if result.GetCode() != abci.CodeTypeOK {
		x.shown = append(x.shown, shown{failure{tx, h}, len(x.out.B)})
	}
}

// discard takes back the reply from a place on.
func (x *exchange) discard(start int) {
	x.out.B = x.out.B[:start]
	x.shown = slices.DeleteFunc(x.shown, func(s shown) bool { return s.at > start })
}

// deliver counts the reply's failures as told, unless its client may have gone. It comes
// before the reply leaves, as the client may act on that at once.
func (x *exchange) deliver(client context.Context) {
	if len(x.shown) > 0 && client.Err() == nil && (x.socket == nil || !x.socket.unheard.Load()) {
		for _, s := range x.shown {
			x.told.add(s.failure)
		}
	}
}

// namesTx reports whether a query asks for one transaction by its hash.
func namesTx(q *query.Query) bool {
	return slices.ContainsFunc(q.Syntax(), func(c syntax.Condition) bool { return c.Tag == "tx.hash" && c.Op == syntax.TEq })
}

type senderKey struct{}

// KnowsFailed reports whether the caller of Engine.Submit, whose context this is,
// could know that a transaction failed at a height. Submit asks on its own
// goroutine, and once Server.Committed has had that block.
func KnowsFailed(ctx context.Context, tx chain.Hash, at chain.Height) bool {
	x, ok := ctx.Value(senderKey{}).(*exchange)
	if !ok || !x.told.by(x.arrived, failure{tx, at}) {
		return false
	}
	// Another route can show a block just before its receipts are handed out.
	for i := range x.offers {
		if w := x.offers[i].waiter; w != nil && w.tx == tx && len(w.committed) > 0 {
			<-w.committed
		}
	}
	return true
}
