package replica

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// level is whether this node keeps up with the chain. It is only reported, and decides nothing.
//
// On a busy chain every node trails some other by a few blocks, so lag is measured in
// time: the node marks how far it knows the chain to be, and sees how long it takes to
// get there. It must be far quicker to become level than to stay so, and so does not flap.
type level struct {
	is bool
	// mark is a height that the chain was known to be deciding at markedAt, and sure
	// says that enough peers had spoken by then.
	mark     chain.Height
	markedAt time.Duration
	sure     bool

	// words are the highest heights that peers have named on their present links.
	words map[chain.MemberID]chain.Height
	// vouched is the highest that an honest peer has named, unless it is stale.
	vouched chain.Height
	stale   bool
	// informedAt is when the node last came to know how far the chain is.
	informedAt time.Duration
}

// lagLimit is how long a level node may take to reach a mark. It becomes level within an eighth of that.
func (r *Replica) lagLimit() time.Duration { return 2 * max(r.cfg.RoundTimeout, time.Second) }

func (r *Replica) hearWord(peer chain.MemberID, h chain.Height) {
	if l := &r.level; h > l.words[peer] && peer != r.peers.self {
		l.words[peer], l.stale = h, l.stale || h > r.state.Height
	}
}

// forgetWord follows the end of a link. A node that is cut off cannot know what it misses.
func (r *Replica) forgetWord(peer chain.MemberID) {
	l := &r.level
	delete(l.words, peer)
	l.stale = true
	// A newcomer's link ends under its observer's id, which cuts no member off.
	if r.state.Members.Has(peer) || !r.state.Members.Has(r.peers.self) {
		if !r.enough(func(id chain.MemberID) bool { return r.peers.linked[id] }, len(r.peers.linked)) {
			l.is, l.sure = false, false
		}
	}
}

// askWords is for an observer, to which no peer sends a heartbeat.
func (r *Replica) askWords() {
	if len(r.level.words) == 0 && !r.state.Members.Has(r.peers.self) {
		r.send(&message.Status{Height: unknownHeight}, slices.Sorted(maps.Keys(r.peers.linked))...)
	}
}

// enough reports whether some peers make a quorum with this node. For an observer one will do.
func (r *Replica) enough(has func(chain.MemberID) bool, count int) bool {
	if !r.state.Members.Has(r.peers.self) {
		return count > 0
	}
	voters := r.state.LineupWith(chain.Updates{}).Voters
	var weight chain.Power
	for _, id := range voters.IDs() {
		if id == r.peers.self || has(id) {
			weight += voters.Weight(id)
		}
	}
	return weight >= voters.Quorum()
}

// chainHeight is the highest that the chain is known to be deciding: by final blocks,
// or by the word of more peers than may lie.
func (r *Replica) chainHeight() chain.Height {
	if l := &r.level; l.stale {
		l.vouched, l.stale = r.vouchedFor(), false
	}
	return max(r.level.vouched, r.lacking())
}

func (r *Replica) vouchedFor() chain.Height {
	words, weigh, liars := r.level.words, r.peers.powers.Weight, r.peers.powers.Tolerated()
	var ahead []chain.MemberID
	var heard chain.Power
	for peer, h := range words {
		if heard += weigh(peer); h > r.state.Height {
			ahead = append(ahead, peer)
		}
	}
	// An observer has only the peers that its operator chose, of which a third may lie.
	if !r.state.Members.Has(r.peers.self) {
		if heard == 0 {
			weigh, heard = func(chain.MemberID) chain.Power { return 1 }, chain.Power(len(words))
		}
		liars = heard / 3
	}
	slices.SortFunc(ahead, func(a, b chain.MemberID) int { return cmp.Compare(words[b], words[a]) })
	for _, peer := range ahead {
		if liars -= weigh(peer); liars < 0 {
			return words[peer]
		}
	}
	return unknownHeight
}

// informed reports whether this node has heard enough to know how far the chain is.
func (r *Replica) informed() bool {
	words := r.level.words
	return r.now.Elapsed >= r.sync.behindUntil && (r.bearings == nil || !r.state.Members.Has(r.peers.self)) &&
		r.enough(func(id chain.MemberID) bool { return words[id] > unknownHeight }, len(words))
}

// mayOweBlock reports whether a power cut may have taken a block for which this node had
// given receipts. If so a quorum has promised it, and decides it again within a round or two.
func (r *Replica) mayOweBlock() bool {
	p := r.kept.Promise()
	unrun := p.Height == r.state.Height || p.Height == r.state.Height-1 && r.height == nil
	return unrun && (!p.Prepared.IsZero() || p.Lock != nil) && r.now.Elapsed-r.level.informedAt < 2*r.lagLimit()
}

func (r *Replica) gaugeLevel() {
	l, now := &r.level, r.now.Elapsed
	if l.is {
		if r.state.Height >= l.mark {
			l.mark, l.markedAt = r.chainHeight(), now
		}
		if now-l.markedAt <= r.lagLimit() {
			return
		}
	}
	sure := r.informed()
	if !sure || !l.sure {
		l.informedAt = now
	}
	if !sure || !l.sure || now-l.markedAt > r.lagLimit()/8 {
		l.mark, l.markedAt, l.sure = r.chainHeight(), now, sure
	}
	// The block below the mark must have run, too.
	l.is = sure && !r.mayOweBlock() && (r.state.Height > l.mark || r.state.Height == l.mark && r.height != nil)
}
