package cggcp

import (
	"errors"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

const usage = `want {"trust": [names or addresses]}, with an empty list for the generated one`

// OnRequest publishes the member's trust list.
func (a *agent) OnRequest(request []byte) error {
	var asked struct {
		Trust  []string `json:"trust"`
		Anyway bool     `json:"anyway"`
	}
	if err := protocol.ReadRequest(request, &asked); err != nil {
		return fmt.Errorf("%w; %s", err, usage)
	}
	s, self := a.state, a.world.Self()
	switch {
	case asked.Trust == nil:
		return errors.New("the request has no trust list; " + usage)
	case s == nil || !s.at.Members.Has(self):
		return errors.New("this node is not a member at the height that it has reached, so it has no trust list")
	}
	list, err := s.resolve(self, asked.Trust)
	if err != nil {
		return err
	}
	if err := s.foresee(self, list); err != nil && !asked.Anyway {
		return fmt.Errorf(`with this list %w; name more members whom others trust, or add "anyway": true to let the next most trusted fill the seats`, err)
	}
	if err := a.world.Publish(list.note()); err != nil {
		return err
	}
	a.order.Give(list)
	return nil
}

// repeatOrder runs at every height. The last block may have made the statement
// stale by a later report of this member's, and an idle chain makes no other.
func (a *agent) repeatOrder() {
	s, self := a.state, a.world.Self()
	a.order.Settle(func(list trustList) bool {
		return slices.Equal(list, s.members[self].declared) || s.checkTrust(self, list) != nil
	})
	if list, open := a.order.Open(); open {
		// If it is refused now, the next height tries again.
		_ = a.world.Publish(list.note())
	}
}

// resolve turns names and addresses into a member's list.
func (s *state) resolve(of chain.MemberID, names []string) (trustList, error) {
	if len(names) > chain.MaxMembers {
		return nil, fmt.Errorf("the trust list has %d entries, and max_trusted allows %d", len(names), s.rules.maxTrusted)
	}
	directory := protocol.NewDirectory(s.at.Members)
	var list trustList
	var strangers []string
	for _, name := range names {
		switch id, err := directory.Find(name); {
		case errors.Is(err, protocol.ErrStranger):
			strangers = append(strangers, name)
		case err != nil:
			return nil, err
		default:
			list = append(list, id)
		}
	}
	if len(strangers) > 0 {
		return nil, fmt.Errorf("the trust list names strangers: no member is called %.64q; `renown members` lists the names", strangers[:min(len(strangers), 8)])
	}
	slices.Sort(list)
	list = slices.Compact(list)
	return list, s.checkTrust(of, list)
}

// foresee says if a member's new list is what would leave the next renewal with
// too few referees.
func (s *state) foresee(of chain.MemberID, list trustList) error {
	before, changed := s.tally(asDeclared), &s.members[of]
	after := s.tally(func(m *member) trustList {
		if m == changed {
			return list
		}
		return m.declared
	})
	if s.qualified(after) >= s.qualified(before) {
		return nil
	}
	return s.shortfall(after)
}
