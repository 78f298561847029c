package route

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	timeout = time.Second
	latency = time.Millisecond
)

// evenTree has u clusters of n lower members, numbered cluster by cluster, and
// some more voters aside. The first cluster's supervisor is the master.
func evenTree(u, n, aside int) (Tree, chain.Voters) {
	t, last := Tree{Master: 2}, chain.Nobody
	next := func(count int) (ids []chain.MemberID) {
		for range count {
			last++
			ids = append(ids, last)
		}
		return ids
	}
	for range u {
		upper := next(3)
		t.Clusters = append(t.Clusters, Cluster{UpperPrimary: upper[0], Verifier: upper[1], Supervisor: upper[2], Lower: next(n)})
	}
	t.Aside = next(aside)
	return t, chain.NewVoters(slices.Repeat([]chain.Power{1}, int(last)+1))
}

// parcel is a proposal unless it holds votes or a certificate.
type parcel struct {
	from, to    chain.MemberID
	step        Step
	votes       []chain.Vote
	certificate *chain.Certificate
}

func (p parcel) deliverTo(r Relay) {
	switch {
	case p.certificate != nil:
		r.OnCertificate(p.from, p.step, p.certificate)
	case p.votes != nil:
		r.OnVotes(p.from, p.step, p.votes)
	default:
		r.OnProposal(p.from, p.step)
	}
}

// outbox is a Post that keeps what it is given.
type outbox struct {
	self chain.MemberID
	sent []parcel
	// wake is the time left until OnWake, or 0.
	wake time.Duration
}

func (o *outbox) send(p parcel, to []chain.MemberID) {
	for _, id := range to {
		if p.from, p.to = o.self, id; id != o.self {
			o.sent = append(o.sent, p)
		}
	}
}

func (o *outbox) Proposal(step Step, to ...chain.MemberID) { o.send(parcel{step: step}, to) }

func (o *outbox) Votes(step Step, votes []chain.Vote, to ...chain.MemberID) {
	o.send(parcel{step: step, votes: votes}, to)
}

func (o *outbox) Certificate(step Step, c *chain.Certificate, to ...chain.MemberID) {
	o.send(parcel{step: step, certificate: c}, to)
}

func (o *outbox) WakeAfter(d time.Duration) { o.wake = d }

// voter drives a relay as a replica does, but has no fall-back to the mesh.
type voter struct {
	outbox
	Seat
	relay  Relay
	fast   bool
	voted  map[chain.VoteKind]bool
	tally  map[chain.VoteKind]map[chain.MemberID]bool
	final  bool
	finish time.Duration
}

func (v *voter) receive(p parcel) {
	p.deliverTo(v.relay)
	switch {
	case p.certificate != nil:
		v.learn(p.certificate)
	case p.votes != nil:
		for _, vote := range p.votes {
			v.tally[vote.Kind][vote.Signer] = true
		}
	default:
		v.tally[chain.Prepare][v.Leader] = true
		v.cast(chain.Prepare)
	}
}

func (v *voter) cast(kind chain.VoteKind) {
	if !v.voted[kind] && (kind == chain.Commit || v.Self != v.Leader) {
		v.voted[kind] = true
		v.receive(parcel{from: v.Self, votes: []chain.Vote{{Kind: kind, Signer: v.Self}}})
	}
}

func (v *voter) learn(c *chain.Certificate) {
	if v.final = c.Kind == chain.Commit || v.fast; !v.final {
		v.cast(chain.Commit)
	}
}

// certify makes the next certificate if it can. A fast voter insists on every prepare.
func (v *voter) certify() {
	kind, need := chain.Prepare, v.Voters.Quorum()
	if v.voted[chain.Commit] {
		kind = chain.Commit
	} else if v.fast {
		need = v.Voters.Total()
	}
	if have := len(v.tally[kind]); chain.Power(have) >= need {
		v.receive(parcel{from: v.Self, certificate: &chain.Certificate{Kind: kind, Endorsements: make([]chain.Endorsement, have)}})
	}
}

// play runs one round, in which every message takes the same time. It returns
// the living voters and all that they sent.
func play(t Tree, voters chain.Voters, leader chain.MemberID, fast bool, dead ...chain.MemberID) (living []*voter, sent []parcel) {
	byID := map[chain.MemberID]*voter{}
	for _, id := range voters.IDs() {
		if !slices.Contains(dead, id) {
			v := &voter{
				outbox: outbox{self: id}, Seat: Seat{Self: id, Leader: leader, Voters: voters, Timeout: timeout}, fast: fast,
				voted: map[chain.VoteKind]bool{}, tally: map[chain.VoteKind]map[chain.MemberID]bool{chain.Prepare: {}, chain.Commit: {}},
			}
			v.relay, byID[id], living = t.Open(v.Seat, v), v, append(living, v)
		}
	}
	flying := []parcel{{from: leader, to: leader}}
	for now := time.Duration(0); now < timeout; now += latency {
		for _, p := range flying {
			if v := byID[p.to]; v != nil && !v.final {
				v.receive(p)
			}
		}
		flying = nil
		for _, v := range living {
			if !v.final {
				v.tick()
				v.finish = now + latency
			}
			flying, v.sent = append(flying, v.sent...), nil
		}
		sent = append(sent, flying...)
	}
	return living, sent
}

func (v *voter) tick() {
	if v.wake > 0 {
		if v.wake = max(v.wake-latency, 0); v.wake == 0 {
			v.relay.OnWake()
		}
	}
	v.certify()
}
