// Package metrics serves a node's figures to Prometheus.
//
// What happens once and is gone, such as a block or a sync, goes to a Recorder.
// All else is read from the node when it is scraped. Each node has a registry
// of its own, since several may run in one process.
package metrics

import (
	"errors"
	"sync"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// Totals count from the node's start.
type Totals struct {
	Blocks, Txs int64
	// Latency is summed over Timed blocks, which leave out those of a catch-up.
	Timed   int64
	Latency time.Duration
}

// Recorder counts events as they happen. It is safe for concurrent use.
type Recorder struct {
	mu     sync.Mutex
	totals Totals

	all                     []prometheus.Collector
	interval, latency, size prometheus.Observer
	voteSync, blockSync     prometheus.Observer
	failedRounds            prometheus.Counter
	notices                 map[replica.NoticeKind]prometheus.Counter
	accepted                prometheus.Counter
	dropped, refused        *prometheus.CounterVec
}

// NewRecorder starts every series at zero, so that a rate shows the first event too.
func NewRecorder() *Recorder {
	r := &Recorder{}
	seconds := prometheus.ExponentialBuckets(0.000125, 2, 19)
	r.interval = r.histogram("block_interval_seconds", "Block time from a block's parent to the block, idle spells included.", seconds).WithLabelValues()
	r.latency = r.histogram("block_latency_seconds", "Time from a block's proposal, by its leader's clock, until this node has run it.", seconds).WithLabelValues()
	r.size = r.histogram("block_size_bytes", "Size of a block's transactions.", prometheus.ExponentialBuckets(256, 4, 11)).WithLabelValues()
	syncs := r.histogram("disk_sync_seconds", "Time to put a vote or a final block on disk.", seconds, "of")
	r.voteSync, r.blockSync = syncs.WithLabelValues("vote"), syncs.WithLabelValues("block")

	r.failedRounds = r.counter("failed_rounds_total", "Rounds that ended without a final block, as the blocks' certificates show.")
	r.notices = map[replica.NoticeKind]prometheus.Counter{
		replica.TimedOut:      r.counter("timeouts_total", "Rounds on which this node gave up."),
		replica.FellBack:      r.counter("mesh_fallbacks_total", "Rounds in which this node left the route for the mesh."),
		replica.RefusedBlock:  r.counter("proposals_refused_total", "Proposals that this node refused."),
		replica.FoundEvidence: r.counter("evidence_found_total", "Proofs of a member's fault that this node found."),
	}
	r.accepted = r.counter("mempool_accepted_total", "Clients' transactions that entered the mempool.")
	r.refused = r.byReason("mempool_refused_total", "Clients' transactions that did not enter the mempool.", "full", "duplicate", "app", "limit")
	r.dropped = r.byReason("mempool_dropped_total", "Pending transactions that left without a block.", "app", "evicted")
	return r
}

func (r *Recorder) histogram(name, help string, buckets []float64, labels ...string) *prometheus.HistogramVec {
	h := prometheus.NewHistogramVec(prometheus.HistogramOpts{Name: prefix + name, Help: help, Buckets: buckets}, labels)
	r.all = append(r.all, h)
	return h
}

func (r *Recorder) counter(name, help string) prometheus.Counter {
	c := prometheus.NewCounter(prometheus.CounterOpts{Name: prefix + name, Help: help})
	r.all = append(r.all, c)
	return c
}

func (r *Recorder) byReason(name, help string, reasons ...string) *prometheus.CounterVec {
	c := prometheus.NewCounterVec(prometheus.CounterOpts{Name: prefix + name, Help: help}, []string{"reason"})
	for _, reason := range reasons {
		c.WithLabelValues(reason)
	}
	r.all = append(r.all, c)
	return c
}

// Block records a block that the node has run, in the state before it.
func (r *Recorder) Block(f chain.Final, before *standing.State, catchingUp bool) {
	h := &f.Block.Header
	if !before.First() {
		r.interval.Observe(h.Time.Sub(before.Time).Seconds())
	}
	r.size.Observe(float64(f.Block.Txs.Size()))
	r.failedRounds.Add(float64(f.Certificate.Round))

	r.mu.Lock()
	defer r.mu.Unlock()
	r.totals.Blocks++
	r.totals.Txs += int64(h.TxCount)
	if !catchingUp {
		latency := max(time.Since(h.Time.Std()), 0)
		r.latency.Observe(latency.Seconds())
		r.totals.Timed++
		r.totals.Latency += latency
	}
}

// Totals are the counts so far.
func (r *Recorder) Totals() Totals {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.totals
}

// VoteSynced records a write of promises that began at the given time.
func (r *Recorder) VoteSynced(began time.Time) { r.voteSync.Observe(time.Since(began).Seconds()) }

// BlockSynced records a sync of the chain that began at the given time.
func (r *Recorder) BlockSynced(began time.Time) { r.blockSync.Observe(time.Since(began).Seconds()) }

// Notice counts those of the replica's notices that have a series.
func (r *Recorder) Notice(kind replica.NoticeKind) {
	if c := r.notices[kind]; c != nil {
		c.Inc()
	}
}

// Submitted records the answers to clients' transactions.
func (r *Recorder) Submitted(admissions []rpc.Admission) {
	accepted := 0
	for i := range admissions {
		if reason := refusalOf(&admissions[i]); reason != "" {
			r.refused.WithLabelValues(reason).Inc()
		} else {
			accepted++
		}
	}
	r.accepted.Add(float64(accepted))
}

func refusalOf(a *rpc.Admission) string {
	switch {
	case a.Refusal == nil && a.Reply.GetCode() == abci.CodeTypeOK:
		return ""
	case a.Refusal == nil:
		return "app"
	case errors.Is(a.Refusal, mempool.ErrFull):
		return "full"
	case errors.Is(a.Refusal, mempool.ErrPending), errors.Is(a.Refusal, mempool.ErrCommitted):
		return "duplicate"
	}
	return "limit"
}

// Dropped records pending transactions that will not commit from this node.
func (r *Recorder) Dropped(drops []rpc.Drop) {
	for _, d := range drops {
		if d.Reply != nil {
			r.dropped.WithLabelValues("app").Inc()
		} else {
			r.dropped.WithLabelValues("evicted").Inc()
		}
	}
}
