package lsc

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// peer is what one other agent costs this one.
type peer struct {
	// heard are the changes that it originated, the oldest first.
	heard []*dossier
	// sent limits the changes that are taken up from it, whoever made them, so
	// that nobody can use up another's allowance by replaying its changes.
	sent allowance
	// relayed limits how many of its own changes are passed on.
	relayed allowance
}

// relayCost keeps what one originator can make a witness send to a quarter of
// the witness's allowance with others.
const relayCost = 4

// allowance is the time until which past notes are paid for. It may run one
// second ahead of the clock.
type allowance chain.Time

func (a *agent) spend(paid *allowance, cost time.Duration) bool {
	from, limit := chain.Time(*paid), a.now.Add(time.Second)
	if from < a.now || from > limit { // the clock may have jumped back
		from = a.now
	}
	until := from.Add(cost * time.Second / time.Duration(a.rules.changesPerSecond))
	if until <= limit {
		*paid = allowance(until)
	}
	return until <= limit
}

// hold makes room for a change among its originator's. It never drops one that
// the agent disputes, or a liar could flush its lies out with more changes.
func (a *agent) hold(d *dossier) bool {
	p := &a.peers[d.origin]
	if len(p.heard) == a.rules.openChanges {
		i := slices.IndexFunc(p.heard, func(old *dossier) bool { return a.closed(old) || !a.disputes(old) })
		if i < 0 {
			return false
		}
		p.heard = slices.Delete(p.heard, i, i+1)
	}
	p.heard = append(p.heard, d)
	return true
}

func (a *agent) disputes(d *dossier) bool {
	r := a.reading(d.point)
	return d.answer == denialKind || d.answer == 0 && r != nil && r.state != d.state && a.state.open(&d.change) == nil
}
