package kvstore

import (
	"encoding/binary"
	"fmt"

	"github.com/renown-bft/renown/internal/apps/kvstore/table"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	// A written key ends before the first "=", so no write can reach this one.
	membershipKey     = "=members"
	membershipVersion = 1
)

func (c Change) append(dst []byte) []byte {
	return binary.BigEndian.AppendUint64(append(dst, c.Key[:]...), uint64(c.Power))
}

// pair is the membership as it is stored and hashed.
func (m *Membership) pair() table.Pair {
	number := binary.BigEndian.AppendUint64
	b := append(number([]byte{membershipVersion}, uint64(len(m.ChainID))), m.ChainID...)
	b = number(number(b, m.clock), uint64(len(m.Members)))
	for _, x := range m.Members {
		b = number(Change{x.Key, x.Power}.append(b), x.nonce)
	}
	b = number(b, uint64(len(m.Proposals)))
	for _, p := range m.Proposals {
		b = append(p.Change.append(number(b, uint64(p.ID))), p.Proposer[:]...)
		for _, yes := range p.Approved {
			if b = append(b, 0); yes {
				b[len(b)-1] = 1
			}
		}
	}
	return table.Pair{Key: []byte(membershipKey), Value: b}
}

// ParseMembership reads the value that a query for MembersPath returns.
func ParseMembership(b []byte) (*Membership, error) {
	r := reader{rest: b}
	if v := r.take(1)[0]; !r.bad && v != membershipVersion {
		return nil, fmt.Errorf("the membership has format version %d, and this build reads version %d; upgrade renown", v, membershipVersion)
	}
	m := &Membership{ChainID: string(r.take(r.count(1))), clock: r.number()}
	for range r.count(32 + 8 + 8) {
		c := r.change()
		m.Members = append(m.Members, Member{c.Key, c.Power, r.number()})
	}
	for range r.count(8 + 32 + 8 + 32 + len(m.Members)) {
		p := Proposal{ProposalID(r.number()), r.change(), r.key(), make([]bool, len(m.Members))}
		for i, flag := range r.take(len(m.Members)) {
			p.Approved[i], r.bad = flag == 1, r.bad || flag > 1
		}
		m.Proposals = append(m.Proposals, p)
	}
	if r.bad || len(r.rest) > 0 {
		return nil, fmt.Errorf("these %d bytes are not a membership: is the application kvstore?", len(b))
	}
	return m, nil
}

// A reader takes fields off a byte string. Past the end it yields zeros and
// turns bad.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.bad = nil, true
		return make([]byte, n)
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) number() uint64    { return binary.BigEndian.Uint64(r.take(8)) }
func (r *reader) key() chain.PubKey { return chain.PubKey(r.take(32)) }
func (r *reader) change() Change    { return Change{r.key(), chain.Power(r.number())} }

// count reads a number of items of the given size, which must all be there.
func (r *reader) count(size int) int {
	n := r.number()
	if n > uint64(len(r.rest)/size) {
		r.bad = true
		return 0
	}
	return int(n)
}
