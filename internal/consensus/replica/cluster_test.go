package replica_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/test/chaintest"
)

// cluster runs replicas that pass each other frames, the same way each time. Apps
// and disks answer at once, and time moves only when nothing else does.
type cluster struct {
	t        testing.TB
	domain   chain.Domain
	replicas []*replica.Replica
	finals   [][]chain.Final
	start    chain.Time
	elapsed  time.Duration
	frames   []frame
	// lossy loses frames, so that rounds time out and blocks are fetched.
	lossy     bool
	sent, txs int
	// prepare, if set, stands for an app whose hash changes with every block.
	prepare func(chain.Txs) chain.Txs
}

type frame struct {
	from, to chain.MemberID
	bytes    []byte
}

// clusterStart gives the first state of a protocol. Seven members are enough for a tree.
func clusterStart(t testing.TB, protocol, members int) *standing.State {
	g, def := chaintest.Genesis(members), catalog.All()[protocol]
	g.Protocol, g.Rules = def.Name, chain.NewestRules
	return chaintest.New(t, g).First
}

func newCluster(t testing.TB, state *standing.State, lossy bool) *cluster {
	c := &cluster{t: t, domain: state.Chain.Domain, start: state.Chain.Genesis.Time.Add(time.Hour), finals: make([][]chain.Final, len(state.Members)), lossy: lossy}
	for _, m := range state.Members {
		c.replicas = append(c.replicas, replica.New(
			replica.Config{Signer: blankSigner(m.Key), RoundTimeout: time.Second, Mempool: mempool.DefaultLimits(), Run: 1},
			replica.Resume{State: state, Window: mempool.NewWindow(100, 0)}))
	}
	for id := range chain.MemberID(len(c.replicas)) {
		for peer := range chain.MemberID(len(c.replicas)) {
			if peer != id {
				c.step(id, replica.LinkUp{Peer: peer})
			}
		}
	}
	return c
}

func (c *cluster) post(from chain.MemberID, m message.Message, to ...chain.MemberID) {
	bytes := wire.Encode(m)
	for _, id := range to {
		if id == from || id < 0 || int(id) >= len(c.replicas) {
			continue
		}
		if c.sent++; !c.lossy || chain.Sum(fmt.Append(nil, c.sent))[0]%3 > 0 {
			c.frames = append(c.frames, frame{from, id, bytes})
		}
	}
}

func (c *cluster) step(id chain.MemberID, event replica.Event) {
	var answers []replica.Event
	wall := c.start.Add(c.elapsed)
	for _, effect := range c.replicas[id].Step(replica.Clock{Wall: wall, Elapsed: c.elapsed}, event) {
		switch e := effect.(type) {
		case replica.Send:
			c.post(id, e.Message, e.To...)
		case replica.Save:
			kept, err := core.Keep(e.Promise, func() error { return nil })
			if err != nil {
				c.t.Fatal(err)
			}
			answers = append(answers, replica.Saved{Kept: kept})
		case replica.Build:
			if c.prepare != nil {
				e.Txs = c.prepare(e.Txs)
			}
			answers = append(answers, replica.Built{Height: e.Head.Header.Height, Round: e.Head.Header.Round, Txs: e.Txs})
		case replica.Check:
			answers = append(answers, replica.Checked{Block: e.Block.Hash(), Accepted: true})
		case replica.Verify:
			answers = append(answers, replica.Verified{Vote: e.Vote, Accepted: true})
		case replica.Screen:
			answers = append(answers, replica.Screened{Job: e.Job, Verdicts: slices.Repeat([]mempool.Verdict{{Accepted: true}}, e.Job.Txs.Len())})
		case replica.Execute:
			c.finals[id] = append(c.finals[id], e.Final)
			var executed replica.Executed
			if c.prepare != nil {
				executed.Execution.AppHash = fmt.Append(nil, len(c.finals[id]))
			}
			answers = append(answers, executed)
		case replica.Serve:
			if blocks := c.finals[id][e.From-1:]; e.CertificateOnly {
				c.post(id, &message.Certified{Certificate: blocks[0].Certificate}, e.To)
			} else {
				c.post(id, &message.Finals{Blocks: blocks}, e.To)
			}
		}
	}
	for _, answer := range answers {
		c.step(id, answer)
	}
}

// deliver does what a node does with a frame, but believes every member's signature.
func (c *cluster) deliver(f frame) {
	m, err := wire.Decode(f.bytes)
	if err != nil {
		return
	}
	claims := chain.Claims{Domain: c.domain}
	m.Claim(&claims)
	if !slices.ContainsFunc(claims.List, func(claim chain.Claim) bool { return claim.Signer < 0 || int(claim.Signer) >= len(c.replicas) }) {
		c.step(f.to, replica.Received{From: f.from, Message: m})
	}
}

// next takes the next frame. While there is none, it adds work and lets time pass.
func (c *cluster) next() (f frame, ok bool) {
	for tries := 0; len(c.frames) == 0 && tries < 20; tries++ {
		c.elapsed += 100 * time.Millisecond
		for id := range chain.MemberID(len(c.replicas)) {
			c.step(id, replica.Tick{})
		}
		if id := chain.MemberID(c.txs % len(c.replicas)); c.replicas[id].Mempool().Len() == 0 {
			c.txs++
			c.step(id, replica.Submitted{Txs: chain.NewTxs([][]byte{fmt.Append(nil, c.txs), fmt.Append(nil, -c.txs)}), Gas: make([]chain.Gas, 2)})
		}
	}
	if ok = len(c.frames) > 0; ok {
		f, c.frames = c.frames[0], c.frames[1:]
	}
	return f, ok
}

func (c *cluster) run(frames int) {
	for range frames {
		if f, ok := c.next(); ok {
			c.deliver(f)
		}
	}
}
