package frames

import (
	"bytes"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/sim/scenario"
	"github.com/renown-bft/renown/internal/snapshot"
)

// form changes a frame, but not the bytes of its body, which others share.
type form func(m *Member, asked snapshot.Frame, f *snapshot.Frame)

// forms has the ways of partial, useless and falsify.
type forms map[scenario.Trick][]form

const (
	declined scenario.MessageKind = "snapshot-declined"
	pruned   scenario.MessageKind = "snapshot-pruned"

	farHeight = 1 << 40
	// manyChunks would keep a joiner for long, if each came late.
	manyChunks = 2000
)

// subjects has what each request is about, and the forms of its answer.
var subjects = map[snapshot.Kind]struct {
	name  scenario.MessageKind
	forms forms
}{
	snapshot.AskOffers:  {"offers", offers},
	snapshot.AskHeaders: {"headers", answer(instead(fewer))},
	snapshot.AskHeads:   {"heads", answer(instead(fewer), both(instead(fewer), pad))},
	snapshot.AskState:   {"state", answer()},
	snapshot.AskBlock:   {"block", answer()},
	snapshot.AskDigest:  {"digest", answer()},
	snapshot.AskPast:    {"past", answer()},
	snapshot.AskChunk:   {"chunk", answer()},
}

func formsOf(x exchange) forms {
	if x.sent.Kind == snapshot.Answered {
		return subjects[x.asked.Kind].forms
	}
	return fields
}

// fields bends a frame that has no body to speak of: a request, a refusal or word of pruning.
var fields = forms{
	scenario.Partial: {on(fewer), halve},
	scenario.Useless: {on(earlier), on(first)},
	scenario.Falsify: {
		on(func(f *snapshot.Frame) { f.Height = farHeight }),
		on(func(f *snapshot.Frame) { f.Height = 0 }),
		on(func(f *snapshot.Frame) { f.Count = 1024 }),
		on(func(f *snapshot.Frame) { f.Format++ }),
		on(func(f *snapshot.Frame) { f.Chunk-- }),
		on(renumber), pad,
	},
}

func answer(partial ...form) forms {
	return forms{
		scenario.Partial: append(partial, halve, on(func(f *snapshot.Frame) { f.Body = nil })),
		scenario.Useless: {instead(earlier), instead(first), instead(func(f *snapshot.Frame) { f.Chunk++; f.Height++ })},
		scenario.Falsify: {flip, flipLast, pad, on(renumber), on(decline)},
	}
}

var offers = forms{
	scenario.Partial: {
		stock(func(_ *Member, s *snapshot.Stock) { s.Snapshots = s.Snapshots[:min(len(s.Snapshots), 1)] }), halve,
	},
	scenario.Useless: {
		stock(func(_ *Member, s *snapshot.Stock) { s.Snapshots = nil }),
		stock(func(_ *Member, s *snapshot.Stock) { s.Snapshots = s.Snapshots[max(len(s.Snapshots)-1, 0):] }),
	},
	scenario.Falsify: {
		invent(1, manyChunks, 0), invent(10, 3, 0), invent(10, 3, farHeight),
		each(func(x *abci.Snapshot) { x.Height++ }),
		each(func(x *abci.Snapshot) { x.Format++ }),
		each(func(x *abci.Snapshot) { x.Chunks = 1<<32 - 1 }),
		each(func(x *abci.Snapshot) { x.Hash = nil }),
		each(func(x *abci.Snapshot) { x.Metadata = nil }),
		stock(func(_ *Member, s *snapshot.Stock) { s.Base, s.Latest = farHeight, -1 }),
		stock(func(_ *Member, s *snapshot.Stock) {
			s.Snapshots = slices.Repeat(s.Snapshots[:min(len(s.Snapshots), 1)], 10)
		}),
		on(renumber), on(decline),
	},
}

func fewer(f *snapshot.Frame) { f.Count /= 2 }

func earlier(f *snapshot.Frame) { f.Height = max(f.Height-1, 0) }

func first(f *snapshot.Frame) { f.Height, f.Chunk = 1, 0 }

func renumber(f *snapshot.Frame) { f.ID++ }

func decline(f *snapshot.Frame) { f.Kind = snapshot.Declined }

func on(change func(*snapshot.Frame)) form {
	return func(_ *Member, _ snapshot.Frame, f *snapshot.Frame) { change(f) }
}

func both(a, b form) form {
	return func(m *Member, asked snapshot.Frame, f *snapshot.Frame) {
		a(m, asked, f)
		b(m, asked, f)
	}
}

// instead gives the true answer to another request.
func instead(change func(*snapshot.Frame)) form {
	return func(m *Member, asked snapshot.Frame, f *snapshot.Frame) {
		change(&asked)
		*f = m.Reply(asked)
	}
}

func halve(_ *Member, _ snapshot.Frame, f *snapshot.Frame) { f.Body = f.Body[:len(f.Body)/2] }

// pad makes any page as long as a full one.
func pad(_ *Member, _ snapshot.Frame, f *snapshot.Frame) {
	f.Body = slices.Concat(f.Body, make([]byte, min(2<<20, 1+len(f.Body)<<12)))
}

// flip changes one bit anywhere, and so in time every field.
func flip(m *Member, _ snapshot.Frame, f *snapshot.Frame) {
	if f.Body = bytes.Clone(f.Body); len(f.Body) > 0 {
		f.Body[m.Dice.IntN(len(f.Body))] ^= 1 << m.Dice.IntN(8)
	}
}

// flipLast is a lie on which accomplices agree.
func flipLast(_ *Member, _ snapshot.Frame, f *snapshot.Frame) {
	if f.Body = bytes.Clone(f.Body); len(f.Body) > 0 {
		f.Body[len(f.Body)-1] ^= 1
	}
}

func stock(change func(*Member, *snapshot.Stock)) form {
	return func(m *Member, _ snapshot.Frame, f *snapshot.Frame) {
		if s, err := snapshot.DecodeStock(f.Body); err == nil {
			change(m, &s)
			f.Body = s.Encode()
		}
	}
}

func each(change func(*abci.Snapshot)) form {
	return stock(func(_ *Member, s *snapshot.Stock) {
		for _, x := range s.Snapshots {
			change(x)
		}
	})
}

// invent offers so many false snapshots, of the newest heights or some way beyond.
func invent(count int, chunks uint32, beyond chain.Height) form {
	return stock(func(m *Member, s *snapshot.Stock) {
		if s.Snapshots = nil; m.invented == nil {
			m.invented = map[chain.Height][]byte{}
		}
		for h := s.Latest - 1 + beyond; h > 0 && len(s.Snapshots) < count; h-- {
			x, chunk := m.Invent(h, chunks)
			s.Snapshots, m.invented[h] = append(s.Snapshots, x), chunk
		}
	})
}
