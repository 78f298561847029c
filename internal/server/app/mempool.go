package app

import (
	"context"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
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
	reqs, replies := checkRequests(txs, kind), make([]*abci.ResponseCheckTx, len(txs))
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

// checkRequests share an allocation but not a struct, as an application may keep one.
func checkRequests(txs [][]byte, kind abci.CheckTxType) []abci.RequestCheckTx {
	reqs := make([]abci.RequestCheckTx, len(txs))
	for i, tx := range txs {
		reqs[i] = abci.RequestCheckTx{Tx: tx, Type: kind}
	}
	return reqs
}

func (a *App) checkSome(l *lane, reqs []abci.RequestCheckTx, replies []*abci.ResponseCheckTx) (done int, err error) {
	height := a.height()
	if err := a.begin(context.Background(), l, checkTx.name, height); err != nil {
		return 0, err
	}
	defer a.finish(l)
	if done, err = a.checkRun(l, reqs, replies, order); err != nil {
		return 0, a.fail(&Error{checkTx.name, height, err})
	}
	return done, a.Err()
}

// checkRun stops early when another call waits for an application in process, so
// that a block never queues behind a whole batch. After an error, some of those
// that it counts as done have no reply.
func (a *App) checkRun(l *lane, reqs []abci.RequestCheckTx, replies []*abci.ResponseCheckTx, p purpose) (done int, err error) {
	if s, ok := l.conn.(*socket); ok && len(reqs) > 1 {
		return len(reqs), s.checkTxs(reqs, replies, &l.answers)
	}
	for ; done < len(reqs) && err == nil && (done == 0 || a.process == nil || a.process.waiting.Load() == 0); done++ {
		if req := &reqs[done]; chain.TxSize(req.Tx) > a.capacity {
			replies[done] = a.unfit(req.Tx)
		} else if replies[done], err = checkTx.exchange(a.life, l.conn, req, p); err != nil {
			replies[done] = nil
		}
		l.answers.Add(1)
	}
	return done, err
}

// CheckTx asks about one transaction on a client's behalf; see Clients.
func (a *App) CheckTx(ctx context.Context, tx []byte) (*abci.ResponseCheckTx, error) {
	if reply := a.unfit(tx); reply != nil {
		return reply, nil
	}
	return checkTx.ask(ctx, a, &abci.RequestCheckTx{Tx: tx})
}
