package lsc

import "github.com/renown-bft/renown/internal/consensus/protocol"

// Chart implements protocol.Charted.
func (s *state) Chart() (c protocol.Chart) {
	for _, id := range s.voters.IDs() {
		if m := &s.members[id]; m.placed() {
			c.Agents = append(c.Agents, protocol.Marker{Member: id, At: m.place.spot()})
		}
	}
	for _, p := range s.points.list {
		c.Sites = append(c.Sites, protocol.Site{Name: p.name, State: p.state, At: p.place.spot(), Height: p.version, Signers: p.signers})
	}
	return c
}

func (p Place) spot() protocol.Spot { return protocol.Spot{int64(p[0]), int64(p[1])} }
