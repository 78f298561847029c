package replica

import "github.com/renown-bft/renown/internal/consensus/chain"

// roll is a set of voters with their weight. The zero roll is empty.
type roll struct {
	who    map[chain.MemberID]bool
	weight chain.Power
}

func (l *roll) add(id chain.MemberID, voters chain.Voters) {
	if voters.Has(id) && !l.who[id] {
		if l.who == nil {
			l.who = map[chain.MemberID]bool{}
		}
		l.who[id], l.weight = true, l.weight+voters.Weight(id)
	}
}

func (l *roll) remove(id chain.MemberID, voters chain.Voters) {
	if l.who[id] {
		delete(l.who, id)
		l.weight -= voters.Weight(id)
	}
}
