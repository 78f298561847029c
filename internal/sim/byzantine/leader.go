package byzantine

import (
	"cmp"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Build chooses the transactions of the member's new block, and tampers with
// its head in place.
func (m *Member) Build(b replica.Build) chain.Txs {
	if m.built = b.Head; m.Plan.Does(scenario.OmitVotes) {
		r := &b.Head.Records
		r.Late = slices.DeleteFunc(r.Late, func(v chain.Vote) bool { return m.Victim(v.Signer) })
		for i := 0; r.Parent != nil && i < len(r.Parent.Endorsements); {
			shorter := *r.Parent
			shorter.Endorsements = slices.Delete(slices.Clone(shorter.Endorsements), i, i+1)
			if m.Victim(r.Parent.Endorsements[i].Signer) && b.State.Last.Lineup.Final(&shorter) == nil {
				r.Parent = &shorter
			} else {
				i++
			}
		}
		b.Head.Header.RecordsRoot = r.Root()
	}
	if m.Plan.Does(scenario.Censor) {
		b.Head.Records.Adoption = nil
		b.Head.Header.RecordsRoot = b.Head.Records.Root()
		return chain.Txs{}
	}
	return b.Txs
}

// undraft has a member whose behaviours bend its proposals send each whole, and no draft of it.
func (m *Member) undraft(msg message.Message) message.Message {
	if !slices.ContainsFunc([]scenario.Behaviour{scenario.NeverPropose, scenario.Invalid, scenario.Equivocate, scenario.Slow}, m.Plan.Does) {
		return msg
	}
	switch msg := msg.(type) {
	case *message.Draft:
		if msg.Parent != nil && m.built == nil {
			return msg // it began to misbehave after it had built this
		}
		m.draft = m.whole(msg)
		return nil
	case *message.Votes:
		if d, v := m.draft, msg.Votes[0]; d != nil && v.Kind == chain.Prepare && v.Block == d.Sketch.Header.Hash() && v.Round == (chain.Entry{Timeouts: d.Timeouts}).Round() {
			m.draft = nil
			return d.Signed(msg.Step, v)
		}
	}
	return msg
}

// whole puts back the certificate that the member's own draft outlines.
func (m *Member) whole(d *message.Draft) *message.Draft {
	whole := *d
	if d.Parent != nil {
		whole.Parent, whole.Sketch.Records.Parent = nil, m.built.Records.Parent
	}
	return &whole
}

func (m *Member) propose(to []chain.MemberID, p *message.Proposal) {
	switch {
	case p.Prepare.Signer != m.self:
		m.post(p, to...)
		return
	case m.Plan.Does(scenario.NeverPropose):
		if few := slices.DeleteFunc(slices.Clone(to), func(id chain.MemberID) bool { return !m.Confidant(id) }); len(few) > 0 {
			m.post(p, few...)
		}
	case m.Plan.Does(scenario.Invalid):
		m.post(m.variant(p, m.spoil), to...)
	case m.Plan.Does(scenario.Equivocate):
		victims, others := m.split(to)
		second := m.variant(p, func(s *message.Sketch) { s.Header.Time++ })
		m.post(p, others...)
		m.post(second, victims...)
		m.gather(second.Prepare)
	default:
		m.post(p, to...)
	}
	m.see(&p.Prepare)
	for i := 0; m.Plan.Does(scenario.Slow) && i < len(m.posts); i++ {
		m.posts[i].After = cmp.Or(m.Plan.By, m.RoundTimeout*6/10)
	}
}

// variant is the round's other proposal. It is a new block even where the
// timeouts bind the leader.
func (m *Member) variant(p *message.Proposal, change func(*message.Sketch)) *message.Proposal {
	round := p.Prepare.Round
	if m.forgery[round] == nil {
		other := *p
		other.Sketch.Header.Round, other.Sketch.Header.Leader = round, m.self
		change(&other.Sketch)
		other.Prepare.Block = other.Sketch.Header.Hash()
		m.Domain.Sign(m.Signer, &other.Prepare)
		m.forgery[round] = &other
	}
	return m.forgery[round]
}

// spoil makes a block invalid, in one of the ways that a voter must notice.
func (m *Member) spoil(s *message.Sketch) {
	h := &s.Header
	switch way := m.Dice.IntN(9); {
	case way == 0:
		h.StateHash[0]++
	case way == 1:
		h.AppHash = []byte("another state")
	case way == 2:
		h.Time = 0
	case way == 3:
		h.Height++
	case way == 4:
		h.TxRoot[0]++
	case way == 5:
		h.Time = h.Time.Add(10 * 365 * 24 * time.Hour)
		h.Parent[0]++
	case way == 6:
		s.Records.Updates.Validators = []chain.ValidatorUpdate{{Key: m.Signer.Key(), Power: 1 << 40}}
	case way == 7 && s.Records.Parent != nil:
		s.Records.Parent = nil
	default:
		txs := chain.NewTxs([][]byte{[]byte("not a write")})
		s.Parts, h.TxCount, h.TxRoot = []message.Part{{Txs: txs}}, txs.Len(), txs.Root()
	}
	h.RecordsRoot = s.Records.Root()
}

// gather counts votes for the member's second blocks, which its replica would
// not, and shows the victims each certificate.
func (m *Member) gather(votes ...chain.Vote) {
	for i := range votes {
		v := &votes[i]
		if second := m.forgery[v.Round]; second == nil || v.Block != second.Prepare.Block {
			continue
		}
		if added, _ := m.tally.Add(v, nil); !added {
			continue
		}
		if c := m.tally.Certificate(v); c != nil {
			victims, _ := m.split(m.lineup.Voters.IDs())
			m.post(&message.Certified{Certificate: c}, victims...)
			if v.Kind == chain.Prepare {
				m.gather(m.vote(chain.Commit, v))
			}
		}
	}
}
