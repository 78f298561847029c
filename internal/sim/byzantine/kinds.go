package byzantine

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/route"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// kind is how one kind of message can be bent. Dropping, holding, repeating and
// sending an old one are the same for all kinds.
type kind struct {
	// forms has the ways of partial, useless and falsify.
	forms map[scenario.Trick][]form
	// makeUp gives one out of the blue; without it the newest serves.
	makeUp func(*Member) message.Message
	// answers is the request that it answers, if any.
	answers scenario.MessageKind
}

// form gives a changed copy of a message.
type form func(*Member, message.Message) message.Message

// ways are changes to a copy. They replace what it shares with the original.
type ways[T any] []func(*Member, *T)

var (
	kinds = map[scenario.MessageKind]*kind{}
	names = map[reflect.Type]scenario.MessageKind{}
)

// KindOf names a message's kind.
func KindOf(m message.Message) scenario.MessageKind { return names[reflect.TypeOf(m)] }

func define[T any, P interface {
	*T
	message.Message
}](k kind, partial, useless, falsify ways[T]) {
	k.forms = map[scenario.Trick][]form{}
	for trick, list := range map[scenario.Trick]ways[T]{scenario.Partial: partial, scenario.Useless: useless, scenario.Falsify: falsify} {
		for _, change := range list {
			k.forms[trick] = append(k.forms[trick], func(m *Member, msg message.Message) message.Message {
				changed := *msg.(P)
				change(m, &changed)
				return P(&changed)
			})
		}
	}
	name := scenario.MessageKind(strings.ToLower(reflect.TypeFor[T]().Name()))
	kinds[name], names[reflect.TypeFor[P]()] = &k, name
}

func init() {
	defineRounds()
	defineBlocks()
	defineWork()
	definePace()
}

func defineRounds() {
	type (
		proposal  = message.Proposal
		votes     = message.Votes
		certified = message.Certified
		timeout   = message.Timeout
		advance   = message.Advance
	)
	define(kind{},
		ways[proposal]{func(m *Member, p *proposal) { p.Sketch.Parts = m.unknownParts(&p.Sketch, 1) }},
		ways[proposal]{func(m *Member, p *proposal) { p.Sketch.Parts = m.unknownParts(&p.Sketch, len(p.Sketch.Parts)) }},
		ways[proposal]{
			func(m *Member, p *proposal) { p.Step = m.otherStep(p.Step) },
			func(m *Member, p *proposal) { p.Sketch.Parts = m.falseParts(&p.Sketch) },
			func(_ *Member, p *proposal) { p.Timeouts = fewerTimeouts(p.Timeouts) },
			func(m *Member, p *proposal) {
				if p.Prepare.Signer == m.self && p.Prepare.Height == m.lineup.Height {
					*p = *m.variant(p, m.stretch)
				}
			},
		})
	define(kind{},
		ways[votes]{
			func(_ *Member, v *votes) { v.Votes = v.Votes[:1] },
			func(_ *Member, v *votes) { v.Votes = v.Votes[len(v.Votes)/2:] },
		},
		ways[votes]{
			func(m *Member, v *votes) { v.Votes = m.resign(v.Votes, func(own *chain.Vote) { own.Round++ }) },
			func(m *Member, v *votes) { v.Votes = m.resign(v.Votes, func(own *chain.Vote) { own.Height++ }) },
		},
		ways[votes]{
			func(m *Member, v *votes) { v.Step = m.otherStep(v.Step) },
			func(m *Member, v *votes) { v.Votes = m.resign(v.Votes, func(own *chain.Vote) { own.Slow = true }) },
		})
	define(kind{},
		ways[certified]{func(_ *Member, c *certified) { c.Certificate = fewerVotes(c.Certificate) }},
		ways[certified]{func(m *Member, c *certified) { c.Certificate = m.oldFinal().Certificate }},
		ways[certified]{
			func(m *Member, c *certified) { c.Step = m.otherStep(c.Step) },
			func(_ *Member, c *certified) { c.Certificate = c.Certificate.Bare() },
		})
	define(kind{makeUp: func(m *Member) message.Message { return m.timeoutAt(m.lineup.Height) }},
		ways[timeout]{func(_ *Member, t *timeout) { t.Lock = nil }},
		ways[timeout]{
			func(m *Member, t *timeout) { m.retime(t, t.Vote.Height-1) },
			func(m *Member, t *timeout) { m.retime(t, 1) },
			func(m *Member, t *timeout) { m.retime(t, t.Vote.Height+1) },
		},
		ways[timeout]{
			func(m *Member, t *timeout) { t.Lock = m.oldFinal().Certificate },
			func(_ *Member, t *timeout) { t.Entry.Timeouts = fewerTimeouts(t.Entry.Timeouts) },
		})
	define(kind{},
		ways[advance]{func(_ *Member, a *advance) { a.Entry.Timeouts = fewerTimeouts(a.Entry.Timeouts) }},
		ways[advance]{func(_ *Member, a *advance) { a.Entry = chain.Entry{} }},
		ways[advance]{
			func(_ *Member, a *advance) { a.Height++ },
			func(_ *Member, a *advance) { a.Height = farHeight },
		})
}

// farHeight is one that no chain reaches.
const farHeight chain.Height = 1 << 40

func defineBlocks() {
	type (
		decided = message.Decided
		fetch   = message.Fetch
		filling = message.Filling
		fetched = message.Fetched
		status  = message.Status
		sync    = message.Sync
		finals  = message.Finals
	)
	define(kind{},
		ways[decided]{
			func(m *Member, d *decided) { d.Sketch.Parts = m.unknownParts(&d.Sketch, 1) },
			func(_ *Member, d *decided) { d.Certificate = fewerVotes(d.Certificate) },
		},
		ways[decided]{func(m *Member, d *decided) { d.Sketch.Parts = m.unknownParts(&d.Sketch, len(d.Sketch.Parts)) }},
		ways[decided]{func(m *Member, d *decided) { d.Sketch.Parts = m.falseParts(&d.Sketch) }})
	define(kind{makeUp: func(m *Member) message.Message { return &fetch{Height: m.lineup.Height - 1, Block: m.state.Parent} }},
		ways[fetch]{func(_ *Member, f *fetch) { f.Spans = []message.Span{{To: 1}} }},
		ways[fetch]{func(m *Member, f *fetch) { *f = fetch{Height: 1, Block: m.state.Parent} }},
		ways[fetch]{
			func(_ *Member, f *fetch) { f.Height = farHeight },
			func(_ *Member, f *fetch) { f.Block[0]++ },
			func(_ *Member, f *fetch) { f.Spans = []message.Span{{To: chain.MaxBlockTxs}} },
		})
	define(kind{answers: "fetch"},
		ways[filling]{func(_ *Member, f *filling) { f.Txs = f.Txs.Slice(0, f.Txs.Len()/2) }},
		ways[filling]{func(_ *Member, f *filling) { f.Txs = chain.Txs{} }},
		ways[filling]{
			func(m *Member, f *filling) { f.Txs = m.junk(f.Txs.Len()) },
			func(_ *Member, f *filling) { f.Height++ },
			func(_ *Member, f *filling) { f.Block[0]++ },
		})
	define(kind{answers: "fetch"},
		ways[fetched]{func(_ *Member, f *fetched) { f.Block = &chain.Block{Head: f.Block.Head} }},
		ways[fetched]{func(m *Member, f *fetched) { f.Block = m.oldFinal().Block }},
		ways[fetched]{func(m *Member, f *fetched) {
			f.Block = &chain.Block{Head: f.Block.Head, Txs: m.junk(f.Block.Txs.Len())}
		}})
	define(kind{makeUp: func(m *Member) message.Message { return &status{Height: m.lineup.Height} }},
		ways[status]{func(_ *Member, s *status) { s.Height = 0 }},
		ways[status]{func(_ *Member, s *status) { *s = status{Height: 1} }},
		ways[status]{
			func(_ *Member, s *status) { s.Height = farHeight },
			func(_ *Member, s *status) { s.Waiting = true },
			func(_ *Member, s *status) { *s = status{Height: farHeight, Waiting: true} },
			func(_ *Member, s *status) { *s = status{Height: s.Height + 1, Waiting: true} },
			func(_ *Member, s *status) { s.Height += 2 },
		})
	define(kind{makeUp: func(m *Member) message.Message { return &sync{From: m.lineup.Height - 1} }},
		ways[sync]{func(_ *Member, s *sync) { s.From = 0 }},
		ways[sync]{func(_ *Member, s *sync) { s.From = 1 }},
		ways[sync]{func(_ *Member, s *sync) { s.From = farHeight }})
	define(kind{answers: "sync", makeUp: func(m *Member) message.Message { return &finals{Blocks: m.Stored(m.lineup.Height - 1)} }},
		ways[finals]{
			func(_ *Member, f *finals) { f.Blocks = f.Blocks[:min(len(f.Blocks), 1)] },
			func(_ *Member, f *finals) { f.Blocks = f.Blocks[:len(f.Blocks)/2] },
			func(_ *Member, f *finals) { f.Blocks = f.Blocks[min(len(f.Blocks), 1):] },
		},
		ways[finals]{
			func(m *Member, f *finals) { f.Blocks = m.Stored(1) },
			func(_ *Member, f *finals) { f.Blocks = nil },
		},
		ways[finals]{func(_ *Member, f *finals) {
			f.Blocks = slices.Clone(f.Blocks)
			for i := len(f.Blocks) / 2; i < len(f.Blocks); i++ {
				f.Blocks[i].Certificate = fewerVotes(f.Blocks[i].Certificate)
			}
		}})
}

func defineWork() {
	type (
		gossip = message.Gossip
		note   = message.Note
		batch  = message.Batch
		offer  = message.Offer
		want   = message.Want
	)
	define(kind{},
		ways[gossip]{
			func(_ *Member, g *gossip) { g.Records.Late, g.Records.Evidence = nil, nil },
			func(_ *Member, g *gossip) { g.Records.Statements = g.Records.Statements[len(g.Records.Statements)/2:] },
		},
		ways[gossip]{func(m *Member, g *gossip) {
			if b := m.oldFinal().Block; b != nil {
				g.Records = chain.Records{Late: b.Records.Late, Evidence: b.Records.Evidence, Statements: b.Records.Statements}
			}
		}},
		ways[gossip]{
			func(m *Member, g *gossip) {
				g.Records.Late = m.resign(g.Records.Late, func(own *chain.Vote) { own.Height = farHeight })
			},
			func(m *Member, g *gossip) { g.Records = chain.Records{Evidence: m.confession()} },
		})
	define(kind{},
		ways[note]{
			func(_ *Member, n *note) { n.Note.Attestations = n.Note.Attestations[:len(n.Note.Attestations)/2] },
			func(_ *Member, n *note) { n.Note.Body = n.Note.Body[:len(n.Note.Body)/2] },
		},
		ways[note]{func(_ *Member, n *note) { n.Note.Attestations = slices.Repeat(n.Note.Attestations, 2) }},
		ways[note]{func(m *Member, n *note) {
			if n.Note.Body = slices.Clone(n.Note.Body); len(n.Note.Body) > 0 {
				n.Note.Body[m.Dice.IntN(len(n.Note.Body))] ^= 1 << m.Dice.IntN(8)
			}
		}})
	define(kind{answers: "want", makeUp: func(m *Member) message.Message { return m.junkBatch() }},
		ways[batch]{func(_ *Member, b *batch) { b.Txs = b.Txs.Slice(b.Txs.Len()/2, b.Txs.Len()) }},
		ways[batch]{
			func(_ *Member, b *batch) { b.Txs = chain.NewTxs([][]byte{[]byte("not a write")}) },
			func(m *Member, b *batch) {
				if old := m.oldFinal().Block; old != nil {
					b.Txs = old.Txs
				}
			},
		},
		ways[batch]{
			func(_ *Member, b *batch) { b.Run++ },
			func(_ *Member, b *batch) { b.Floor = 1 },
			func(_ *Member, b *batch) { b.Seq += 2 },
			func(_ *Member, b *batch) { b.Height = farHeight },
			func(m *Member, b *batch) { b.Txs = m.junk(b.Txs.Len()) },
		})
	define(kind{makeUp: func(m *Member) message.Message { return &offer{Stream: m.junkStream()} }},
		ways[offer]{func(_ *Member, o *offer) { o.Seq = o.Floor }},
		ways[offer]{func(_ *Member, o *offer) { o.Floor, o.Seq = 1, 1 }},
		ways[offer]{
			func(_ *Member, o *offer) { o.Run++ },
			func(_ *Member, o *offer) { o.Floor, o.Seq = 1<<62, 1<<62 },
		})
	define(kind{answers: "offer"},
		ways[want]{func(_ *Member, w *want) { w.From++ }},
		ways[want]{func(_ *Member, w *want) { w.From = 0 }},
		ways[want]{
			func(_ *Member, w *want) { w.Run++ },
			func(_ *Member, w *want) { w.From = 1 << 62 },
		})
}

// stretch gives the member's own block a value at or beyond the edge of what may pass.
func (m *Member) stretch(s *message.Sketch) {
	h, drift := &s.Header, m.state.Chain.Genesis.Timing.Drift
	h.FollowUp = pick(m.Dice.IntN(2), 0, m.state.NextFollowUp())
	h.Time = pick(m.Dice.IntN(6), m.state.Time+1, h.Time.Add(drift), h.Time.Add(2*drift), m.state.Time.Add(drift/40), math.MaxInt64/4*3, math.MaxInt64)
}

func (m *Member) otherStep(s route.Step) route.Step {
	return (s + 1 + route.Step(m.Dice.IntN(int(route.Spread)))) % (route.Spread + 1)
}

// unknownParts names a batch that nobody has in place of each of the first parts.
func (m *Member) unknownParts(s *message.Sketch, count int) []message.Part {
	parts := slices.Clone(s.Parts)
	for i := range parts[:min(count, len(parts))] {
		parts[i] = message.Part{Batch: m.state.Parent, Span: message.Span{To: parts[i].Len()}}
	}
	return parts
}

func (m *Member) falseParts(s *message.Sketch) []message.Part {
	if s.Header.TxCount == 0 {
		return nil
	}
	return []message.Part{{Txs: m.junk(s.Header.TxCount)}}
}

// junk gives new transactions that the application accepts, and no client reads.
func (m *Member) junk(count int) chain.Txs {
	data := make([][]byte, count)
	for i := range data {
		data[i] = fmt.Appendf(nil, "junk=%d", m.Dice.Uint64())
	}
	return chain.NewTxs(data)
}

func (m *Member) junkStream() message.Stream {
	m.junkSeq++
	return message.Stream{Run: -1, Floor: m.junkSeq, Seq: m.junkSeq}
}

func (m *Member) junkBatch() *message.Batch {
	return &message.Batch{Stream: m.junkStream(), Height: m.lineup.Height - 1, Txs: m.junk(1)}
}

// oldFinal is one of the last few final blocks, or zero.
func (m *Member) oldFinal() chain.Final {
	if stored := m.Stored(max(m.lineup.Height-1-chain.Height(m.Dice.IntN(3)), 1)); len(stored) > 0 {
		return stored[0]
	}
	return chain.Final{}
}

// resign changes the member's own votes among some, which it may sign as it likes.
func (m *Member) resign(votes []chain.Vote, change func(*chain.Vote)) []chain.Vote {
	votes = slices.Clone(votes)
	for i := range votes {
		if v := &votes[i]; v.Signer == m.self {
			change(v)
			m.Domain.Sign(m.Signer, v)
		}
	}
	return votes
}

// timeoutAt gives up on round 0 of a height. An observer can sign none that holds.
func (m *Member) timeoutAt(h chain.Height) *message.Timeout {
	return &message.Timeout{Vote: m.vote(chain.Timeout, &chain.Vote{Height: h})}
}

func (m *Member) retime(t *message.Timeout, h chain.Height) { *t = *m.timeoutAt(h) }

// confession is new evidence against the member itself.
func (m *Member) confession() []chain.Evidence {
	prepare := func(block byte) chain.Vote {
		return m.vote(chain.Prepare, &chain.Vote{Height: m.lineup.Height, Block: chain.Hash{block}})
	}
	return []chain.Evidence{chain.Equivocation(prepare(1), prepare(2))}
}

func fewerVotes(c *chain.Certificate) *chain.Certificate {
	if c == nil || len(c.Endorsements) < 2 {
		return c
	}
	fewer := *c
	fewer.Endorsements = c.Endorsements[1:]
	return &fewer
}

func fewerTimeouts(t *chain.Timeouts) *chain.Timeouts {
	if t == nil || len(t.Votes) < 2 {
		return t
	}
	return &chain.Timeouts{Votes: t.Votes[1:], Lock: t.Lock}
}
