package cggcp

import (
	"errors"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// trustList is whom a member trusts (section 4), by ascending id. An empty one
// stands for the generated referees.
type trustList []chain.MemberID

func (l trustList) ascends() bool {
	for i := 1; i < len(l); i++ {
		if l[i] <= l[i-1] {
			return false
		}
	}
	return true
}

func (l trustList) note() chain.Note {
	w := begin(trustKind)
	canon.PutAll(w, l)
	return chain.Note{Body: w.Encoded()}
}

func readTrust(st *chain.Statement) (trustList, error) {
	r := resume(st.Body, trustKind)
	l := trustList(canon.GetAll[chain.MemberID](r))
	if !l.ascends() || len(st.Attestations) > 0 {
		r.Fail(errors.New("a trust list names each member once, in order, and carries no attestations"))
	}
	return l, r.Finish()
}

func (s *state) admitTrust(st *chain.Statement) (changes bool, err error) {
	l, err := readTrust(st)
	if err != nil {
		return false, err
	}
	return !slices.Equal(l, s.members[st.Signer].declared), s.checkTrust(st.Signer, l)
}

func (s *state) checkTrust(of chain.MemberID, l trustList) error {
	if len(l) > s.rules.maxTrusted {
		return fmt.Errorf("the trust list names %d members, and max_trusted allows %d", len(l), s.rules.maxTrusted)
	}
	for _, id := range l {
		switch {
		case !s.at.Members.Has(id):
			return fmt.Errorf("the trust list names %d, who is not a member", id)
		case id == of:
			return fmt.Errorf("the trust list of %q names that member itself; name only others", s.at.Members[of].Label())
		}
	}
	return nil
}

// renew reads the lists again.
func (s *state) renew() {
	for id := range s.members {
		s.members[id].trusts = s.members[id].declared
	}
	s.renewAt, s.electing = s.at.Height+s.rules.renewalBlocks, true
}

// inForce and asDeclared are the two readings of a member's list.
func inForce(m *member) trustList    { return m.trusts }
func asDeclared(m *member) trustList { return m.declared }

// tally counts, by MemberID, the present members who trust each.
func (s *state) tally(listOf func(*member) trustList) []int {
	trust, unlisted := make([]int, len(s.members)), 0
	for i := range s.members {
		if !s.at.Members.Has(chain.MemberID(i)) {
			continue
		}
		list := listOf(&s.members[i])
		if len(list) == 0 {
			unlisted++
		}
		for _, id := range list {
			trust[id]++
		}
	}
	for _, id := range s.generated {
		trust[id] += unlisted
	}
	return trust
}
