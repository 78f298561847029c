package bwpbft

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
)

// account is a member's credit, and what it takes to settle it.
type account struct {
	credit credit.Credit
	// multiplier and deadline are M and D of Algorithm 2.
	multiplier credit.Credit
	deadline   chain.Height
	// deeds are those of the last block.
	deeds deeds
}

// settle is equation 2; the waning, Algorithm 1, is in package credit.
func (r *rules) settle(a *account, d deeds, h chain.Height) {
	if d.bad() {
		if a.deadline < h {
			a.multiplier = 0
		}
		a.multiplier, a.deadline = min(a.multiplier+1, r.maxMultiplier), h+r.repeatBlocks
	}
	a.deeds = d
	a.credit = a.credit.After(r.k, r.change(a))
}

// change is the last block's award (equation 1), or minus its punishment (Algorithm 2).
func (r *rules) change(a *account) credit.Credit {
	values, factor := &r.awards, credit.Credit(1)
	if a.deeds.bad() {
		values, factor = &r.punishments, -a.multiplier
	}
	var sum credit.Credit
	for i, count := range r.dictionary(a.deeds) {
		sum += values[i] * credit.Credit(count)
	}
	return factor * sum
}

// dictionary counts the behaviours at each level (section 4.5).
func (r *rules) dictionary(d deeds) (counts [levels]int) {
	for b := range d.all() {
		counts[r.levelOf[b]-1]++
	}
	return counts
}

// grave returns an offence among the deeds that bans a member from standing.
func (r *rules) grave(d deeds) (behaviour, bool) {
	for b := range d.all() {
		if d.bad() && r.levelOf[b] <= r.banLevel {
			return b, true
		}
	}
	return 0, false
}
