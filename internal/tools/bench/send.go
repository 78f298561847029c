package bench

import (
	"context"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

const (
	minTxBytes = 32
	maxTxBytes = 1 << 20

	batchTxs   = 500
	batchBytes = 256 << 10
)

// txSource makes key=value transactions that no run has sent before, with
// values that compression cannot shrink much.
type txSource struct {
	bytes int
	run   uint32
	last  atomic.Uint64
}

func newTxSource(bytes int) *txSource { return &txSource{bytes: bytes, run: rand.Uint32()} }

// next overwrites tx.
func (s *txSource) next(tx []byte) []byte {
	const digits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ+."
	var key [12]byte
	binary.BigEndian.PutUint32(key[:], s.run)
	binary.BigEndian.PutUint64(key[4:], s.last.Add(1))
	tx = append(hex.AppendEncode(tx[:0], key[:]), '=')
	for bits := uint64(0); len(tx) < s.bytes; bits >>= 6 {
		if bits < 1<<6 {
			bits = rand.Uint64()
		}
		tx = append(tx, digits[bits&63])
	}
	return tx
}

// batch encodes by hand, to leave the processor to the nodes.
func (s *txSource) batch(n int) []byte {
	body := make([]byte, 0, n*(base64.StdEncoding.EncodedLen(s.bytes)+80))
	var tx []byte
	for id := range n {
		tx = s.next(tx)
		body = strconv.AppendInt(append(body, `,{"jsonrpc":"2.0","id":`...), int64(id), 10)
		body = base64.StdEncoding.AppendEncode(append(body, `,"method":"broadcast_tx_sync","params":{"tx":"`...), tx)
		body = append(body, `"}}`...)
	}
	body[0] = '['
	return append(body, ']')
}

// send feeds one node until sending ends. Its calls outlast that, so that it
// learns what became of every batch.
func (r *run) send(sending, calls context.Context, node *client.Client) {
	most := min(batchTxs, max(batchBytes/r.TxBytes, 1))
	for sending.Err() == nil {
		n := r.reserve(most)
		if n == 0 {
			pause(sending, 2*time.Millisecond)
			continue
		}
		accepted, err := submit(calls, node, r.txs.batch(n), n)
		r.sent.Add(int64(accepted - n))
		if errors.Is(err, errWholeBatch) {
			// CometBFT takes batches of ten unless it is told otherwise.
			most = n / 2
			r.offered.Add(-int64(n))
		} else if err != nil {
			r.note(err)
			r.refused.Add(int64(n - accepted))
			pause(sending, 20*time.Millisecond)
		}
	}
}

// reserve takes up to most places, as far as the window and the rate allow.
func (r *run) reserve(most int) int {
	r.reserving.Lock()
	defer r.reserving.Unlock()
	n := min(int64(most), int64(r.Window)-r.inFlight())
	if r.Rate > 0 {
		n = min(n, int64(time.Since(r.start).Seconds()*float64(r.Rate-probeRate))-r.offered.Load())
	}
	n = max(n, 0)
	r.sent.Add(n)
	r.offered.Add(n)
	return int(n)
}

var errWholeBatch = errors.New("the node refused a batch as a whole")

type syncReply struct {
	Result *api.TxResult `json:"result"`
	Error  *api.Error    `json:"error"`
}

// submit says how many of a batch of n got in, and why the first that did not was refused.
func submit(ctx context.Context, node *client.Client, batch []byte, n int) (accepted int, err error) {
	raw, err := node.Post(ctx, batch)
	if err != nil {
		return 0, err
	}
	if raw[0] == '{' {
		raw = append(append([]byte{'['}, raw...), ']')
	}
	replies := make([]syncReply, 0, n)
	if err := json.Unmarshal(raw, &replies); err != nil {
		return 0, fmt.Errorf("%s answered a batch with something else: %w", node, err)
	}
	if len(replies) == 1 && replies[0].Error != nil && replies[0].Error.Code == api.InvalidRequest && n > 1 {
		return 0, errWholeBatch
	}
	for _, reply := range replies {
		switch {
		case reply.Result != nil && reply.Result.Code == 0:
			accepted++
		case err != nil:
		case reply.Error != nil:
			err = reply.Error
		case reply.Result != nil:
			err = fmt.Errorf("the app refused a transaction with code %d: %s", reply.Result.Code, reply.Result.Log)
		}
	}
	if err == nil && accepted != n {
		err = fmt.Errorf("%s answered %d of a batch of %d", node, accepted, n)
	}
	return min(accepted, n), err
}
