package lsc

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Why a change is not open. They are plain values, so that a flood of such
// changes costs no formatting.
var (
	errStranger  = errors.New("its originator is not a member")
	errMuted     = errors.New("its originator is muted")
	errDenied    = errors.New("it is no newer than its originator's last denied change")
	errStale     = errors.New("its reading is stale")
	errVersion   = errors.New("it replaces another version than the point has")
	errUnchanged = errors.New("the point has that state already")
)

// Admit makes the checks that every voter makes.
func (s *state) Admit(st *chain.Statement, earlier []chain.Statement) (work bool, err error) {
	switch k, _, _ := peek(st.Body); k {
	case moveKind:
		err = s.admitMove(st, earlier)
		work = s.moveIsWork(st.Signer)
	case changeKind, denialKind:
		work, err = true, s.admitVerdict(k, st, earlier)
	default:
		err = errors.New("it is no position, change or denial")
	}
	if err != nil {
		return false, fmt.Errorf("the statement of member %d is refused: %w", st.Signer, err)
	}
	return work, nil
}

func (s *state) admitMove(st *chain.Statement, earlier []chain.Statement) error {
	to, err := parseMove(&st.Note)
	if err != nil {
		return err
	}
	if s.members[st.Signer].standsAt(to) {
		return errors.New("it has that position already")
	}
	for i := range earlier {
		if earlier[i].Signer != st.Signer {
			continue
		}
		if k, _, _ := peek(earlier[i].Body); k == moveKind {
			return errors.New("the block holds a position of that member already")
		}
	}
	return nil
}

func (s *state) admitVerdict(k kind, st *chain.Statement, earlier []chain.Statement) error {
	c, err := s.rules.parse(&st.Note)
	if err == nil {
		err = s.open(&c.change)
	}
	if err != nil {
		return err
	}
	for _, a := range st.Attestations {
		if !s.at.Members.Has(a.Signer) {
			return fmt.Errorf("%d attests it, who is not a member", a.Signer)
		}
	}
	for i := range earlier {
		switch other, origin, point := peek(earlier[i].Body); {
		case origin == c.origin:
			return fmt.Errorf("the block decides a change of member %d already", origin)
		case k == changeKind && other == changeKind && string(point) == c.point:
			return fmt.Errorf("the block changes %q already", c.point)
		}
	}
	if k == changeKind {
		return s.checkAgreed(&c, st.Signer)
	}
	return s.checkDenied(&c, st.Signer)
}

// open says why a change can no longer be agreed on or denied. Either closes
// it for good: the one by the point's version, the other by its time.
func (s *state) open(c *change) error {
	if err := s.heeds(c.origin); err != nil {
		return err
	}
	p, _ := s.points.find(c.point)
	switch {
	case c.time <= s.members[c.origin].deniedTime:
		return errDenied
	case s.rules.lapsed(c, s.time):
		return errStale
	case c.replaces != p.version:
		return errVersion
	case c.state == p.state:
		return errUnchanged
	}
	return nil
}

func (s *state) heeds(origin chain.MemberID) error {
	switch {
	case !s.at.Members.Has(origin):
		return errStranger
	case s.muted(origin):
		return errMuted
	}
	return nil
}

func (s *state) mayDeny(id chain.MemberID) bool { return s.heeds(id) == nil }

// lapsed gives a change twice the life of a reading. Witnesses take it up only
// in the first half, so a liar cannot date one to lapse before its denial.
func (r *rules) lapsed(c *change, now chain.Time) bool { return c.time < now.Add(-2*r.fresh) }

func (s *state) checkAgreed(c *signed, by chain.MemberID) error {
	switch h := s.needs(c.origin); {
	case by != c.origin:
		return fmt.Errorf("only its originator, member %d, may publish the change", c.origin)
	case len(c.deniers) > 0:
		return errors.New("the change carries denials")
	case len(c.signers) < h || len(c.signers) > s.rules.maxSigners:
		return fmt.Errorf("the change has %d signers: want %d to %d", len(c.signers), h, s.rules.maxSigners)
	}
	return nil
}

func (s *state) checkDenied(c *signed, by chain.MemberID) error {
	for _, a := range c.deniers {
		if !s.mayDeny(a.Signer) {
			return fmt.Errorf("member %d denies the change, but is muted", a.Signer)
		}
	}
	if want := s.deniersNeeded(c); len(c.deniers) < want {
		return fmt.Errorf("%d deny the change: want at least %d", len(c.deniers), want)
	}
	if !among(c.deniers, by) {
		return errors.New("only one who denies the change may publish the denial")
	}
	return nil
}

func (s *state) deniersNeeded(c *signed) int { return max(s.needs(c.origin), len(c.signers)+1) }

// decided calls visit for each change or denial that takes effect in a block.
// Admit knows only the parent's time, which on an idle chain is long ago, so
// one that has lapsed by the block's own time is recorded and does nothing.
func (r *rules) decided(h *chain.Header, statements []chain.Statement, visit func(kind, *signed)) {
	for i := range statements {
		if k, _, _ := peek(statements[i].Body); k != moveKind {
			if c, err := r.parse(&statements[i].Note); err == nil && !r.lapsed(&c.change, h.Time) {
				visit(k, &c)
			}
		}
	}
}
