package byzantine

import (
	"math"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

func definePace() {
	type (
		draft   = message.Draft
		ping    = message.Ping
		silence = message.Silence
	)
	define(kind{},
		ways[draft]{func(m *Member, d *draft) { d.Sketch.Parts = m.unknownParts(&d.Sketch, 1) }},
		ways[draft]{func(m *Member, d *draft) { d.Sketch.Parts = m.unknownParts(&d.Sketch, len(d.Sketch.Parts)) }},
		ways[draft]{
			func(m *Member, d *draft) { d.Sketch.Parts = m.falseParts(&d.Sketch) },
			func(_ *Member, d *draft) { d.Timeouts = fewerTimeouts(d.Timeouts) },
			func(m *Member, d *draft) {
				d.Parent, d.Sketch.Records.Parent = &message.Outline{Kind: pick(m.Dice.IntN(2), chain.Prepare, chain.Commit), Signers: []byte{byte(m.Dice.IntN(256))}}, nil
			},
			// No signature holds a leader to its draft.
			func(_ *Member, d *draft) { d.Sketch.Header.Time++ },
			func(m *Member, d *draft) { m.stretch(&d.Sketch) },
			func(m *Member, d *draft) { m.spoil(&d.Sketch) },
		})
	define(kind{makeUp: func(m *Member) message.Message { return &ping{SentAt: m.Now(), Answer: true} }},
		ways[ping]{func(_ *Member, p *ping) { p.SentAt = 0 }},
		ways[ping]{func(_ *Member, p *ping) { p.Answer = !p.Answer }},
		ways[ping]{
			func(m *Member, p *ping) { p.SentAt = m.Now() },
			func(m *Member, p *ping) { p.SentAt -= m.RoundTimeout },
			func(_ *Member, p *ping) { p.SentAt = math.MinInt64 },
		})
	define(kind{makeUp: func(m *Member) message.Message { return &silence{Height: m.lineup.Height} }},
		ways[silence]{func(_ *Member, s *silence) { s.Height = 0 }},
		ways[silence]{func(_ *Member, s *silence) { s.Round++ }},
		ways[silence]{
			func(_ *Member, s *silence) { s.Height++ },
			func(_ *Member, s *silence) { s.Height = farHeight },
		})
}
