package bench

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	// probeRate is in probes a second.
	probeRate = 20
	// maxProbes in flight stays below CometBFT's default of 100 subscribers.
	maxProbes = 80
)

// Latency is the time from sending a transaction to its receipt, in milliseconds.
type Latency struct {
	Receipts int `json:"receipts"`
	// Failed counts the probes that got no receipt, and so are in no percentile.
	Failed int     `json:"failed"`
	P50    float64 `json:"p50_ms"`
	P90    float64 `json:"p90_ms"`
	P99    float64 `json:"p99_ms"`
	Max    float64 `json:"max_ms"`
}

// probe sends to each node in turn until sending ends, then waits for the receipts.
func (r *run) probe(sending, calls context.Context) Latency {
	rate := probeRate
	if r.Rate > 0 {
		rate = min(rate, r.Rate)
	}
	tick := time.NewTicker(time.Second / time.Duration(rate))
	defer tick.Stop()
	var (
		probes sync.WaitGroup
		places = make(chan struct{}, maxProbes)
		mu     sync.Mutex
		waits  []time.Duration
	)
	due := 0
	for ; due == 0 || sending.Err() == nil; due++ {
		node := r.Nodes[due%len(r.Nodes)]
		select {
		case places <- struct{}{}:
			r.sent.Add(1)
			probes.Go(func() {
				defer func() { <-places }()
				tx, start := r.txs.next(nil), time.Now()
				receipt, err := node.Commit(calls, tx)
				wait := time.Since(start)
				if receipt.Height == 0 {
					r.sent.Add(-1)
					r.note(cmp.Or(err, errors.New("a receipt names no height")))
					return
				}
				mu.Lock()
				defer mu.Unlock()
				waits = append(waits, wait)
			})
		default:
			r.note(errors.New("too many transactions were waiting for a receipt"))
		}
		select {
		case <-tick.C:
		case <-sending.Done():
		}
	}
	probes.Wait()
	return summarise(waits, due)
}

func summarise(waits []time.Duration, due int) Latency {
	l := Latency{Receipts: len(waits), Failed: due - len(waits)}
	if len(waits) == 0 {
		return l
	}
	slices.Sort(waits)
	// By nearest rank: the least wait that the given share does not exceed.
	at := func(percent int) float64 {
		return float64(waits[(len(waits)*percent+99)/100-1]) / float64(time.Millisecond)
	}
	l.P50, l.P90, l.P99, l.Max = at(50), at(90), at(99), at(100)
	return l
}
