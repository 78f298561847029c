package exhaust

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// signed says in which slots each honest voter has signed one kind of vote.
type signed [honest]slots

// verdicts is what one of Lineup's checks says of every certificate of a kind.
type verdicts struct {
	*world
	kind chain.VoteKind
	// passes holds the slots in which the check passes, for each set of signers.
	// Bit i stands for honest voter i, and the next bit for the Byzantine one.
	passes [1 << voters]slots
}

const byzantineAlone = 1 << honest

func newVerdicts(w *world, kind chain.VoteKind, check func(*chain.Certificate) error) *verdicts {
	v := &verdicts{world: w, kind: kind}
	for signers := 1; signers < len(v.passes); signers++ {
		for s := range w.slots.all() {
			if check(v.certificate(s, signers)) == nil {
				v.passes[signers] |= s.set()
			}
		}
	}
	return v
}

func (v *verdicts) certificate(s slot, signers int) *chain.Certificate {
	c := &chain.Certificate{Kind: v.kind, Height: v.lineup.Height, Round: s.round(), Block: v.hashes[s.block()]}
	signs := [voters]bool{}
	for i, id := range append(v.honest[:], v.byzantine) {
		signs[id] = signers>>i&1 == 1
	}
	for _, id := range v.lineup.Voters.IDs() {
		if signs[id] {
			c.Endorsements = append(c.Endorsements, chain.Endorsement{Signer: id})
		}
	}
	return c
}

// by holds the slots in which these signers have all signed, and pass.
func (v *verdicts) by(signers int, votes signed) slots {
	found := v.passes[signers]
	for i := range votes {
		if signers>>i&1 == 1 {
			found &= votes[i]
		}
	}
	return found
}

// passed holds the slots in which some subset of the votes passes.
func (v *verdicts) passed(votes signed) (found slots) {
	for signers := range v.passes {
		found |= v.by(signers, votes)
	}
	return found
}

// example is a subset of the votes that passes in the slot, if there is one.
func (v *verdicts) example(s slot, votes signed) *chain.Certificate {
	for signers := range v.passes {
		if v.by(signers, votes).has(s) {
			return v.certificate(s, signers)
		}
	}
	return nil
}
