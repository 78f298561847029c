package metrics

import (
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/buildinfo"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc"
)

const prefix = "renown_"

// scrapesAtOnce bounds the memory that scrapers can make a node spend.
const scrapesAtOnce = 4

// Node is what a scrape reads. None of its functions may wait for the replica.
type Node struct {
	Recorder *Recorder
	Status   func() rpc.Status
	Peers    func() []p2p.PeerStatus
	// Checker is nil during a join by snapshot.
	Checker       *sigs.Checker
	Chain         *standing.Chain
	Name, Version string
	// MempoolLimit is in bytes.
	MempoolLimit int64
}

// Handler serves /metrics.
func Handler(n Node) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(n.Recorder.all...)
	registry.MustRegister(collector{n}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: scrapesAtOnce})
}

type collector struct{ Node }

// Describe sends nothing, which lets the series follow the members and peers.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(ch chan<- prometheus.Metric) {
	out, status, totals := scrape(ch), c.Status(), c.Recorder.Totals()
	build := buildinfo.This()
	out.gauge("build_info", "The build, in its labels.", "version", "commit", "go")(1, c.Version, build.Commit, build.Go)
	out.gauge("node_info", "The node, in its labels.", "name", "chain_id", "protocol")(1, c.Name, c.Chain.Genesis.ChainID, c.Chain.Definition.Name)
	out.gauge("ready", "1 while /ready answers 200.")(bit(status.NotReady == nil))
	out.gauge("catching_up", "1 until the node is first level with the chain, and while it is known to lag.")(bit(status.CatchingUp))
	out.counter("blocks_total", "Blocks that this node has run.")(float64(totals.Blocks))
	out.counter("transactions_total", "Transactions in those blocks.")(float64(totals.Txs))
	out.gauge("mempool_transactions", "Pending transactions.")(float64(status.MempoolTxs))
	out.gauge("mempool_bytes", "What pending transactions count against the limit.")(float64(status.MempoolBytes))
	out.gauge("mempool_limit_bytes", "The setting mempool.max_bytes.")(float64(c.MempoolLimit))
	if c.Checker != nil {
		counts, checks := c.Checker.Counts(), out.counter("signature_checks_total", "Signatures checked, by arithmetic or from the cache.", "by")
		checks(float64(counts.Verified), "arithmetic")
		checks(float64(counts.Cached), "cache")
	}
	roster := c.Chain.Genesis.Roster()
	if state := status.State; state != nil {
		roster = state.Members
		out.position(&status)
		out.members(state)
	}
	out.peers(c.Peers(), roster)
}

type scrape chan<- prometheus.Metric

// family adds one series to a scrape.
type family func(value float64, labels ...string)

func (s scrape) gauge(name, help string, labels ...string) family {
	return s.family(prometheus.GaugeValue, name, help, labels)
}

func (s scrape) counter(name, help string, labels ...string) family {
	return s.family(prometheus.CounterValue, name, help, labels)
}

func (s scrape) family(kind prometheus.ValueType, name, help string, labels []string) family {
	desc := prometheus.NewDesc(prefix+name, help, labels, nil)
	return func(value float64, values ...string) {
		// Names are users' text. The library panics on bytes that are not UTF-8, and escapes only line feeds.
		for i, v := range values {
			values[i] = textfile.Escape(strings.ToValidUTF8(v, "\uFFFD"), "\n")
		}
		s <- prometheus.MustNewConstMetric(desc, kind, value, values...)
	}
}

func (s scrape) position(status *rpc.Status) {
	state := status.State
	var height chain.Height
	if !state.First() {
		height = state.Height - 1
	}
	s.gauge("height", "The newest block that this node has run.")(float64(height))
	s.gauge("round", "The round of the height that is being decided.")(float64(status.Round))
	s.gauge("block_timestamp_seconds", "The time of the newest block, or of the genesis.")(float64(state.Time) / 1e9)

	s.gauge("rules", "The version of the rules that decide this height.")(float64(state.Rules))
	s.gauge("outdated_members", "Members whose build lacks this node's newest rules.")(float64(len(status.Outdated)))

	voters := state.LineupWith(chain.Updates{}).Voters
	var missing chain.Power
	for _, id := range voters.IDs() {
		if state.Attendance(id).Missing {
			missing += voters.Weight(id)
		}
	}
	s.gauge("voters", "Members that vote at this height.")(float64(len(voters.IDs())))
	s.gauge("spare_weight", "Voting weight beyond a quorum, less that of missing voters.")(float64(voters.Total() - voters.Quorum() - missing))
}

// members labels each by its address too, since names need not differ.
func (s scrape) members(state *standing.State) {
	score := s.gauge("member_score", "A member's score, on its protocol's scale.", "member", "address")
	missing := s.gauge("member_missing", "1 while the chain records a member as missing.", "member", "address")
	power := s.gauge("member_power", "A member's power.", "member", "address")
	offence := s.gauge("member_fault_height", "The height of a member's last proven fault, or 0.", "member", "address")
	role := s.gauge("member_role", "A member's role, in its label.", "member", "address", "role")
	for _, id := range state.Members.Voters().IDs() {
		m, place, attendance := state.Members[id], state.Protocol.Standing(id), state.Attendance(id)
		name, address := m.Label(), m.Key.Address().String()
		score(float64(place.Score)/1e6, name, address)
		missing(bit(attendance.Missing), name, address)
		power(float64(m.Power), name, address)
		offence(float64(attendance.Offence), name, address)
		role(1, name, address, place.Role)
	}
}

func (s scrape) peers(peers []p2p.PeerStatus, roster chain.Roster) {
	up := s.gauge("peer_up", "1 while this node has a link to a peer.", "peer", "address")
	received := s.counter("peer_received_bytes_total", "Bytes of frames from a peer.", "peer", "address")
	sent := s.counter("peer_sent_bytes_total", "Bytes of frames to a peer.", "peer", "address")
	queued := s.gauge("peer_queued_bytes", "Bytes that wait for a peer.", "peer", "address")
	shed := s.counter("peer_unsent_frames_total", "Frames that did not fit a peer's queue.", "peer", "address")
	names := make(map[chain.PubKey]string, len(roster))
	for _, m := range roster {
		names[m.Key] = m.Name
	}
	for _, p := range peers {
		name, address := chain.Member{Key: p.Key, Name: names[p.Key]}.Label(), p.Key.Address().String()
		control, bulk := p.Lanes[p2p.Control], p.Lanes[p2p.Bulk]
		up(bit(p.Up), name, address)
		received(float64(control.BytesIn+bulk.BytesIn), name, address)
		sent(float64(control.BytesOut+bulk.BytesOut), name, address)
		queued(float64(control.QueuedBytes+bulk.QueuedBytes), name, address)
		shed(float64(control.FramesRefused+bulk.FramesRefused), name, address)
	}
}

func bit(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
