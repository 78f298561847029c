package app

import (
	"context"
	"fmt"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

const (
	// offerSlice is how long one client's transactions may keep Commit waiting.
	offerSlice = 50 * time.Millisecond
	// checksAtOnce are made between two looks at the clock. A socket takes more
	// while they are quick.
	checksAtOnce = 64
)

// CheckOffered asks about a client's new transactions in order. It answers for
// at least the first, and stops once it has had the application for a while. One
// on which the application fails, or takes very long, is rejected.
func (a *App) CheckOffered(txs [][]byte) ([]*abci.ResponseCheckTx, error) {
	if len(txs) == 0 {
		return nil, a.Err()
	}
	reqs, replies := checkRequests(txs, abci.CheckTxType_New), make([]*abci.ResponseCheckTx, len(txs))
	l := &a.lanes[mempoolLane]
	if err := a.lock(context.Background(), l.gate); err != nil {
		return nil, err
	}
	defer l.gate.unlock()
	done := 0
	for spent := time.Duration(0); done < len(txs) && spent < offerSlice; {
		if replies[done] = a.unfit(txs[done]); replies[done] != nil {
			done++
			continue
		}
		end, most := done+1, min(len(txs), done+max(1, l.portion))
		for end < most && a.unfit(txs[end]) == nil {
			end++
		}
		n, took, err := a.checkPortion(l, reqs[done:end], replies[done:end])
		if err != nil {
			return nil, err
		}
		done, spent = done+n, spent+took
	}
	return replies[:done], a.Err()
}

// checkPortion answers for the first n, and sizes the next portion to fit a slice.
func (a *App) checkPortion(l *lane, reqs []abci.RequestCheckTx, replies []*abci.ResponseCheckTx) (n int, took time.Duration, err error) {
	if err := a.beginAs(context.Background(), l, activity{call: checkTx.name, height: a.height(), client: true}); err != nil {
		return 0, 0, err
	}
	defer a.finish(l)
	now := l.activity()
	n, err = a.checkRun(l, reqs, replies, errand)
	took = time.Since(now.began)

	most := checksAtOnce
	if _, pipelined := l.conn.(*socket); pipelined {
		most = min(max(most, 2*l.portion), chain.MaxBlockTxs)
	}
	l.portion = int(min(int64(most), int64(offerSlice)*int64(n)/int64(took+1)))

	switch limit := a.config.Deadline / 2; {
	case err != nil:
		failure := a.survive(l, &Error{checkTx.name, now.height, err})
		for i := range n {
			if replies[i] == nil {
				replies[i] = rejection("%.1000v", failure)
			}
		}
	case took > limit:
		// Peers would check them in turn, and there a slow call counts as a hang.
		for i := range n {
			replies[i] = rejection("CheckTx took %s, over half of app_timeout", took.Round(time.Millisecond))
		}
	}
	return n, took, a.Err()
}

// unfit is the reply to a transaction that the application must not get, or nil.
func (a *App) unfit(tx []byte) *abci.ResponseCheckTx {
	switch {
	case protocol.Reserved(tx):
		return reservedReply()
	case chain.TxSize(tx) > a.capacity:
		return rejection("the transaction has %d bytes, and the app's gRPC server takes %d", len(tx), a.capacity)
	}
	return nil
}

func rejection(format string, args ...any) *abci.ResponseCheckTx {
	return &abci.ResponseCheckTx{Code: 1, Codespace: "renown", Log: fmt.Sprintf(format, args...)}
}
