package app

import (
	"context"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// CheckTxs asks about transactions in order, and returns a reply for each. The
// replies may share memory, and must not be changed.
func (a *App) CheckTxs(txs [][]byte, recheck bool) ([]*abci.ResponseCheckTx, error) {
	if len(txs) == 0 {
		return nil, a.Err()
	}
	if anyReserved(txs) {
		return a.checkUnreserved(txs, recheck)
	}
	kind := abci.CheckTxType_New
	if recheck {
		kind = abci.CheckTxType_Recheck
	}
	// An application may keep a request, so they share an allocation but not a struct.
	reqs, replies := make([]abci.RequestCheckTx, len(txs)), make([]*abci.ResponseCheckTx, len(txs))
	for i, tx := range txs {
		reqs[i] = abci.RequestCheckTx{Tx: tx, Type: kind}
	}

	l := &a.lanes[mempoolLane]
	if err := a.lock(context.Background(), l.gate); err != nil {
		return nil, err
	}
	defer l.gate.unlock()
	for done := 0; done < len(txs); {
		n, err := a.checkSome(l, reqs[done:], replies[done:])
		if err != nil {
			return nil, err
		}
		done += n
	}
	return replies, nil
}

// checkSome stops early when another call waits for an application in process,
// so that a block never queues behind a whole batch.
func (a *App) checkSome(l *lane, reqs []abci.RequestCheckTx, replies []*abci.ResponseCheckTx) (done int, err error) {
	height := a.height()
	if err := a.begin(context.Background(), l, checkTx.name, height); err != nil {
		return 0, err
	}
	defer a.finish(l)
	if s, ok := l.conn.(*socket); ok && len(reqs) > 1 {
		done, err = len(reqs), s.checkTxs(reqs, replies, &l.answers)
	} else {
		for done < len(reqs) && err == nil && (done == 0 || a.process == nil || a.process.waiting.Load() == 0) {
			replies[done], err = checkTx.exchange(a.life, l.conn, &reqs[done], order)
			l.answers.Add(1)
			done++
		}
	}
	if err != nil {
		return 0, a.fail(&Error{checkTx.name, height, err})
	}
	return done, a.Err()
}

// CheckTx asks about one transaction on a client's behalf.
func (a *App) CheckTx(ctx context.Context, tx []byte) (*abci.ResponseCheckTx, error) {
	if protocol.Reserved(tx) {
		return reservedReply(), nil
	}
	return checkTx.call(ctx, a, a.height(), &abci.RequestCheckTx{Tx: tx})
}
