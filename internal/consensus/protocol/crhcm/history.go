package crhcm

import (
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// rounds counts the paper's rounds of consensus, which are blocks.
type rounds int64

// Weight is W of equation 2: how abnormal a round was, and 0 if it was normal.
type Weight int64

// behaviour is what one block proves of a member.
type behaviour struct {
	weight                           Weight
	faulty, missing, failedTurn, led bool
}

func (r *rules) behaviourOf(c protocol.Conduct) behaviour {
	b := behaviour{faulty: c.Act == protocol.Faulty, missing: c.Missing, failedTurn: c.Act == protocol.FailedToLead, led: c.Act == protocol.Led}
	if b.faulty {
		b.weight = r.wFault
	}
	if b.failedTurn {
		b.weight = r.wFailedTurn
	}
	if b.missing {
		b.weight = max(b.weight, r.wMissing)
	}
	return b
}

func (b behaviour) abnormal() bool { return b.weight > 0 }

// history holds M, E, B and T of equation 1.
type history struct{ rounds, faulty, abnormal, missing rounds }

func (h *history) add(b behaviour) {
	h.rounds++
	if b.faulty {
		h.faulty++
	}
	if b.abnormal() {
		h.abnormal++
	}
	if b.missing {
		h.missing++
	}
}

// errorRate is H of equation 1, at most 1.
func (r *rules) errorRate(h history) fixed.Num {
	share := func(n rounds) fixed.Num { return fixed.Ratio(int64(n), int64(h.rounds)) }
	return min(fixed.One, r.sigma.Mul(share(h.faulty))+r.beta.Mul(share(h.abnormal))+r.lambda.Mul(share(h.missing)))
}
