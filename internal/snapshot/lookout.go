package snapshot

import (
	"errors"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	// lookPatience is how many times the patience passes between two looks at the offers.
	lookPatience = 4
	// maxDetours is how often one join gives up a snapshot for another. The
	// faulty could otherwise back one after another, and let it finish none.
	maxDetours = 8
)

var errOutbid = errors.New("members offer another snapshot")

// lookout keeps track of the offers while the joiner works on one, without holding
// that work up. Whoever was first to answer, or last to keep a snapshot, cannot
// then hold on to the joiner.
type lookout struct {
	stocks  map[chain.PubKey]Stock
	open    calls
	due     time.Duration
	detours int

	// offer is the one in hand, if any. Some of its sources have failed a request,
	// and the recruits have just said that they have it.
	offer    *offer
	failed   map[chain.PubKey]bool
	recruits []chain.PubKey
}

func (l *lookout) follow(o *offer) {
	l.offer, l.failed, l.recruits = o, map[chain.PubKey]bool{}, nil
}

func (l *lookout) note(c *call) {
	if l.offer != nil && c.err != nil {
		l.failed[c.peer] = true
	}
}

func (l *lookout) lists(peer chain.PubKey) bool {
	return slices.Contains(l.stocks[peer].ids, l.offer.id)
}

// lookAround reports whether a peer has told of its offers, and fails if the one in hand should give way.
func (j *Joiner) lookAround() (news bool, err error) {
	l := &j.lookout
	if l.offer == nil {
		j.forget(&l.open)
		return false, nil
	}
	if now := j.cfg.Clock.Now(); now >= l.due {
		l.due = now + lookPatience*j.cfg.Patience
		for _, peer := range j.peers() {
			if !l.open.has(peer) {
				j.ask(&l.open, peer, Frame{Kind: AskOffers})
			}
		}
	}
	for c := j.take(&l.open); c != nil; c = j.take(&l.open) {
		news = true
		delete(l.stocks, c.peer)
		if s, err := DecodeStock(c.body); err == nil && c.err == nil {
			l.stocks[c.peer] = s
		}
		if l.lists(c.peer) {
			if l.recruits = append(l.recruits, c.peer); !slices.Contains(l.offer.sources, c.peer) {
				l.offer.sources = append(l.offer.sources, c.peer)
			}
		}
	}
	if news && l.detours < maxDetours && j.outbid() {
		l.detours++
		return true, errOutbid
	}
	return news, nil
}

// outbid reports whether only the faulty may be left to serve the offer in hand,
// while an honest member has another. A peer may serve more than the newest, which
// it lists, so it counts as a source until it has also failed.
func (j *Joiner) outbid() bool {
	l := &j.lookout
	gone := func(peer chain.PubKey) bool { return j.banned[peer] || l.failed[peer] && !l.lists(peer) }
	if j.credible(slices.DeleteFunc(slices.Clone(l.offer.sources), gone)) {
		return false
	}
	for id, o := range gather(l.stocks) {
		if id != l.offer.id && j.backed(o) && j.rejected[id] == nil && !j.formats[o.Format] {
			return true
		}
	}
	return false
}
