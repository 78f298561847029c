package sim

import (
	"fmt"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Line is one entry of a run's timeline.
type Line struct {
	At time.Duration
	// Node is NoNode for what befalls the whole network.
	Node scenario.Node
	Text string
}

// NoNode stands where a line is about no one node.
const NoNode scenario.Node = -1

func (l Line) String() string {
	who := ""
	if l.Node != NoNode {
		who = fmt.Sprint("node ", l.Node)
	}
	return fmt.Sprintf("%5d.%06ds  %-8s %s", l.At/time.Second, l.At%time.Second/time.Microsecond, who, l.Text)
}

func (w *world) trace(n *node, format string, args ...any) {
	if w.opts.Trace == nil {
		return
	}
	line := Line{At: w.now, Node: NoNode, Text: fmt.Sprintf(format, args...)}
	if n != nil {
		line.Node = n.index
	}
	w.opts.Trace(line)
}

func (w *world) notice(n *node, e replica.Notice) {
	if n.honest() {
		w.result.Paths[Path(e.Kind)]++
	}
	if w.opts.Trace != nil {
		text := fmt.Sprintf("%d/%d %s", e.Height, e.Round, e.Kind)
		if other := w.holder(e.Member); other != nil {
			text += fmt.Sprintf(" (node %d)", other.index)
		}
		if e.Reason != nil {
			text += ": " + strings.ReplaceAll(e.Reason.Error(), "\n", "; ")
		}
		w.trace(n, "%s", text)
	}
	if e.Kind == replica.EnteredRound {
		w.moment(n, scenario.OnRound)
	}
}

func (w *world) traceFault(f *fault, what string) {
	var nodes []scenario.Node
	for _, n := range f.nodes {
		nodes = append(nodes, n.index)
	}
	w.trace(nil, "%s of nodes %v %s", f.Kind, nodes, what)
}

func (w *world) traceSend(n *node, p *parcel) {
	if m, ok := p.message.(*message.Proposal); ok && w.opts.Trace != nil && m.Prepare.Signer == n.id {
		w.trace(n, "%d/%d proposes block %s with %d transactions", m.Prepare.Height, m.Prepare.Round, m.Prepare.Block.Short(), m.Sketch.Header.TxCount)
	}
}

func (w *world) traceDecision(n *node, c *chain.Certificate) {
	if w.opts.Trace != nil {
		w.trace(n, "%d/%d decides block %s on %d %ss", c.Height, c.Round, c.Block.Short(), len(c.Endorsements), c.Kind)
	}
}

func (w *world) traceDelivery(from, to *node, p *parcel) {
	if w.opts.TraceMessages {
		w.trace(to, "  from node %d: %s", from.index, describe(p.message))
	}
}

func describe(m message.Message) string {
	vote := func(v *chain.Vote) string {
		return fmt.Sprintf("%d/%d %s of member %d for %s", v.Height, v.Round, v.Kind, v.Signer, v.Block.Short())
	}
	switch m := m.(type) {
	case *message.Proposal:
		return "proposal, with " + vote(&m.Prepare)
	case *message.Draft:
		return fmt.Sprintf("%d/%d draft of %s", m.Sketch.Header.Height, chain.Entry{Timeouts: m.Timeouts}.Round(), m.Sketch.Header.Hash().Short())
	case *message.Votes:
		votes := make([]string, len(m.Votes))
		for i := range m.Votes {
			votes[i] = vote(&m.Votes[i])
		}
		return strings.Join(votes, ", ")
	case *message.Certified:
		c := m.Certificate
		return fmt.Sprintf("%d/%d %s certificate of %v for %s", c.Height, c.Round, c.Kind, c.Signers(), c.Block.Short())
	case *message.Timeout:
		return vote(&m.Vote) + ", first " + m.Vote.First.Short()
	case *message.Advance:
		return fmt.Sprintf("%d/%d proof of the round", m.Height, m.Entry.Round())
	case *message.Batch:
		return fmt.Sprintf("batch %d with %d transactions", m.Seq, m.Txs.Len())
	case *message.Status:
		return fmt.Sprintf("status: height %d, waiting %t", m.Height, m.Waiting)
	case *message.Finals:
		return fmt.Sprintf("%d final blocks", len(m.Blocks))
	}
	return strings.ToLower(strings.TrimPrefix(fmt.Sprintf("%T", m), "*message."))
}
