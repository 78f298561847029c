package engine

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/p2p"
)

// directory translates between the keys of links and the replica's ids. It is
// replaced when the roster changes, and never changed.
type directory struct {
	roster chain.Roster
	// guests are the keys that the config admits, members or not.
	guests []chain.PubKey
	ids    map[chain.PubKey]chain.MemberID
	peers  []p2p.Peer
}

func newDirectory(h *home.Home, roster chain.Roster) *directory {
	d := &directory{roster: roster, guests: slices.Clone(h.Config.P2P.Observers), ids: map[chain.PubKey]chain.MemberID{}}
	addresses := map[chain.PubKey]string{}
	for _, f := range h.Chain.Genesis.Founders {
		addresses[f.Key] = f.Address
	}
	for _, p := range h.Config.P2P.Peers {
		addresses[p.Key], d.guests = p.Address, append(d.guests, p.Key)
	}
	for i, key := range d.guests {
		d.ids[key] = replica.FirstObserver + chain.MemberID(i)
		d.peers = append(d.peers, p2p.Peer{Key: key, Addr: addresses[key]})
	}
	for id, m := range roster {
		d.ids[m.Key] = chain.MemberID(id)
		if m.Power > 0 {
			d.peers = append(d.peers, p2p.Peer{Key: m.Key, Addr: addresses[m.Key]})
		}
	}
	return d
}

func (d *directory) key(id chain.MemberID) (chain.PubKey, bool) {
	if d.roster.Knows(id) {
		return d.roster[id].Key, true
	}
	if i := int(id - replica.FirstObserver); i >= 0 && i < len(d.guests) {
		return d.guests[i], true
	}
	return chain.PubKey{}, false
}
