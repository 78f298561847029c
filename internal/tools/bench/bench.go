// Package bench loads a network through the routes that Renown and CometBFT
// share, and measures it from outside.
//
// Senders keep a window of transactions in flight by batches of
// broadcast_tx_sync. The rate counts what the first node's blocks hold, whoever
// sent it. Latency comes from probes by broadcast_tx_commit, which leave on a
// fixed schedule and never wait for each other, so that a stall shows.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
)

// Load says what to send, and where.
type Load struct {
	Nodes []*client.Client
	// Remote allows nodes that are not on loopback.
	Remote bool
	// Duration is the time of sending, and Drain the longest wait for blocks after it.
	Duration, Drain time.Duration
	// Rate is in transactions a second; 0 for as many as the window allows.
	Rate    int
	TxBytes int
	// Window is the most transactions in flight, the probes aside.
	Window int
}

// DefaultLoad lacks only its nodes.
func DefaultLoad() Load {
	return Load{Duration: 10 * time.Second, Drain: 15 * time.Second, TxBytes: 256, Window: 20_000}
}

// Check names what is wrong with the load. It makes no connection.
func (l Load) Check() error {
	switch {
	case len(l.Nodes) == 0:
		return errors.New("there is no node to load")
	case l.Duration <= 0 || l.Duration > 24*time.Hour:
		return fmt.Errorf("the duration is %s: want more than 0, and at most 24h", l.Duration)
	case l.Rate < 0 || l.Rate > 100_000_000:
		return fmt.Errorf("the rate is %d: want 1 to 100000000, or 0 for no limit", l.Rate)
	case l.TxBytes < minTxBytes || l.TxBytes > maxTxBytes:
		return fmt.Errorf("the size is %d: want %d to %d bytes", l.TxBytes, minTxBytes, maxTxBytes)
	case l.Window < 1:
		return fmt.Errorf("the window is %d: want 1 or more", l.Window)
	}
	for _, node := range l.Nodes {
		if !l.Remote && !node.Loopback() {
			return fmt.Errorf("%s is not on loopback, and the load would stay in its ledger: if the network is yours, add --allow-remote", node)
		}
	}
	return nil
}

// Progress is one second of a run.
type Progress struct {
	Elapsed             time.Duration
	Committed, InFlight int64
	// Rate is since the last Progress.
	Rate float64
}

// Result is what a run measured.
type Result struct {
	// Seconds runs from the start until the last transaction was seen final or
	// given up on, so a backlog cannot pass for speed.
	Seconds     float64 `json:"seconds"`
	Rate        float64 `json:"tx_per_second"`
	TxBytes     int     `json:"tx_bytes"`
	Committed   int64   `json:"committed"`
	Blocks      int64   `json:"blocks"`
	Refused     int64   `json:"refused"`
	Unconfirmed int64   `json:"unconfirmed"`
	Latency     Latency `json:"latency"`
	FirstError  string  `json:"first_error,omitempty"`
}

type run struct {
	Load
	txs   *txSource
	start time.Time
	// sent counts what is accepted or on its way to a node; offered paces the senders.
	sent, offered, refused, committed atomic.Int64
	firstError                        atomic.Pointer[error]
	reserving                         sync.Mutex

	// Only Run's own goroutine uses these.
	seen   chain.Height
	blocks int64
}

func (r *run) note(err error) { r.firstError.CompareAndSwap(nil, &err) }

func (r *run) inFlight() int64 { return max(r.sent.Load()-r.committed.Load(), 0) }

// Run ends by itself. If ctx ends first, it stops sending, and still waits for
// what is in flight and gives a result.
func Run(ctx context.Context, load Load, progress func(Progress)) (Result, error) {
	if err := load.Check(); err != nil {
		return Result{}, err
	}
	r := &run{Load: load, txs: newTxSource(load.TxBytes)}
	if err := r.greet(ctx); err != nil {
		return Result{}, err
	}
	r.start = time.Now()
	sending, stopSending := context.WithTimeout(ctx, load.Duration)
	defer stopSending()
	calls, endCalls := context.WithCancel(context.WithoutCancel(ctx))
	defer endCalls()

	var workers sync.WaitGroup
	var latency Latency
	workers.Go(func() { latency = r.probe(sending, calls) })
	if load.Rate == 0 || load.Rate > probeRate {
		for _, node := range load.Nodes {
			workers.Go(func() { r.send(sending, calls, node) })
		}
	}
	idle := make(chan struct{})
	go func() {
		defer endCalls()
		<-sending.Done()
		pause(calls, load.Drain)
	}()
	go func() {
		workers.Wait()
		close(idle)
	}()
	err := r.follow(calls, idle, progress)
	seconds := time.Since(r.start).Seconds()
	stopSending()
	endCalls()
	<-idle
	if err != nil {
		return Result{}, err
	}
	result := Result{
		Seconds: seconds, Rate: float64(r.committed.Load()) / seconds, TxBytes: load.TxBytes, Latency: latency,
		Committed: r.committed.Load(), Blocks: r.blocks, Refused: r.refused.Load(), Unconfirmed: r.inFlight(),
	}
	if first := r.firstError.Load(); first != nil {
		result.FirstError = (*first).Error()
	}
	if result.Committed == 0 {
		return result, fmt.Errorf("no transaction became final: %s", cmp.Or(result.FirstError, "the network makes no blocks"))
	}
	return result, nil
}

// greet checks that the nodes answer and are of one chain.
func (r *run) greet(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	var chainID string
	for i, node := range r.Nodes {
		s, err := node.Status(ctx)
		switch {
		case err != nil:
			return err
		case i == 0:
			chainID, r.seen = s.Node.ChainID, s.Sync.Height
		case s.Node.ChainID != chainID:
			return fmt.Errorf("%s is of chain %q, but %s is of %q: load one network at a time", node, s.Node.ChainID, r.Nodes[0], chainID)
		}
	}
	return nil
}

// follow counts blocks until the workers are idle and all is final, or ctx ends.
func (r *run) follow(ctx context.Context, idle <-chan struct{}, progress func(Progress)) error {
	var last Progress
	for pause(ctx, 10*time.Millisecond) {
		if err := r.count(ctx); err != nil && ctx.Err() == nil {
			return err
		}
		now := Progress{Elapsed: time.Since(r.start), Committed: r.committed.Load(), InFlight: r.inFlight()}
		if now.Elapsed/time.Second > last.Elapsed/time.Second {
			now.Rate = float64(now.Committed-last.Committed) / (now.Elapsed - last.Elapsed).Seconds()
			progress(now)
			last = now
		}
		select {
		case <-idle:
			if r.inFlight() == 0 {
				return nil
			}
		default:
		}
	}
	return nil
}

func (r *run) count(ctx context.Context) error {
	const page = 20 // the most that blockchain gives
	node := r.Nodes[0]
	s, err := node.Status(ctx)
	if err != nil {
		return err
	}
	if r.seen == 0 {
		r.seen = max(s.Sync.Earliest-1, 0) // a chain may start above 1
	}
	for r.seen < s.Sync.Height {
		var result struct {
			Blocks []struct {
				Txs int64 `json:"num_txs,string"`
			} `json:"block_metas"`
		}
		last := min(r.seen+page, s.Sync.Height)
		if err := node.Call(ctx, "blockchain", client.Params{"minHeight": fmt.Sprint(r.seen + 1), "maxHeight": fmt.Sprint(last)}, &result); err != nil {
			return err
		}
		if len(result.Blocks) != int(last-r.seen) {
			return fmt.Errorf("%s gave %d of the blocks %d to %d: let it retain more", node, len(result.Blocks), r.seen+1, last)
		}
		for _, b := range result.Blocks {
			r.committed.Add(b.Txs)
			r.blocks++
		}
		r.seen = last
	}
	return nil
}

// pause reports whether ctx outlasted d.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
