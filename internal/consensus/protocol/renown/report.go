package renown

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// report is a member's statement of the leaders that it finds slow, by ascending id.
// It stands until the member gives another.
type report []complaint

// complaint is one entry. Its times are whole microseconds.
type complaint struct {
	leader chain.MemberID
	// took is the mean of the leader's slow turns, usual what a turn took then, and
	// cost what its slowness had cost in all.
	took, usual, cost time.Duration
}

// maxFigure keeps a complaint's figures fit to print.
const maxFigure = 24 * time.Hour

func (r report) encode(w *canon.Writer) {
	canon.Put(w, len(r))
	for _, c := range r {
		canon.Put(w, c.leader)
		for _, figure := range [...]time.Duration{c.took, c.usual, c.cost} {
			canon.Put(w, figure/time.Microsecond)
		}
	}
}

func decodeReport(in *canon.Reader, members chain.Roster) (r report) {
	figure := func() time.Duration {
		micros := canon.Get[time.Duration](in)
		if micros < 0 || micros > maxFigure/time.Microsecond {
			in.Fail(fmt.Errorf("%d µs is out of range", int64(micros)))
		}
		return micros * time.Microsecond
	}
	for left := in.Count(); left > 0 && in.Err() == nil; left-- {
		c := complaint{leader: canon.Get[chain.MemberID](in), took: figure(), usual: figure(), cost: figure()}
		if !members.Knows(c.leader) || len(r) > 0 && c.leader <= r[len(r)-1].leader {
			in.Fail(fmt.Errorf("member %d is unknown, repeated or out of order", c.leader))
		}
		r = append(r, c)
	}
	return r
}

func readReport(s *chain.Statement, members chain.Roster) (report, error) {
	in := canon.NewReader(s.Body)
	r := decodeReport(in, members)
	if len(s.Attestations) > 0 {
		in.Fail(errors.New("it carries attestations"))
	}
	if err := in.Finish(); err != nil {
		return nil, fmt.Errorf("the report of member %d on slow leaders: %w", s.Signer, err)
	}
	return r, nil
}

// Admit implements protocol.Recorder. A report only rides along, so none can keep a chain busy.
func (s *state) Admit(st *chain.Statement, earlier []chain.Statement) (work bool, err error) {
	if s.at.Rules == chain.Rules1 {
		return false, errors.New("renown takes no statements")
	}
	if slices.ContainsFunc(earlier, func(o chain.Statement) bool { return o.Signer == st.Signer }) {
		return false, fmt.Errorf("member %d has a report in this block already", st.Signer)
	}
	_, err = readReport(st, s.at.Members)
	return false, err
}

// findSlow gives the leaders of which more than f weight complains, the costliest first.
// Each comes with the complaint that takes the weight past f, counting from the gravest:
// faulty members can neither raise it above all honest ones nor lower it below them.
func (s *state) findSlow() (slow []complaint) {
	type weighed struct {
		complaint
		weight chain.Power
	}
	var all []weighed
	for _, id := range s.voters.IDs() {
		// One that is missing cannot take its word back.
		if m := &s.records[id]; !m.missing {
			for _, c := range m.report {
				all = append(all, weighed{c, s.voters.Weight(id)})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b weighed) int { return cmp.Compare(b.cost, a.cost) })
	against := map[chain.MemberID]chain.Power{}
	for _, c := range all {
		before, f := against[c.leader], s.voters.Tolerated()
		if against[c.leader] += c.weight; before <= f && against[c.leader] > f && s.voters.Has(c.leader) {
			slow = append(slow, c.complaint)
		}
	}
	return slow
}
