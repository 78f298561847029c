package standing

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// The encoding, which headers hash and nodes store, opens with the state's rules.
// They are its format version: each version of the rules may add to the state.

// seal computes the hash. The roster enters by its own, as it seldom changes.
func (s *State) seal() {
	w := canon.NewWriter(512 + 48*len(s.Members))
	canon.Put(w, s.Rules)
	w.Fixed(s.rosterHash[:])
	s.putBody(w)
	s.hash = chain.Sum(w.Encoded())
}

// Encode gives the state as a node stores it and a snapshot carries it.
func (s *State) Encode() []byte {
	w := canon.NewWriter(512 + 96*len(s.Members))
	canon.Put(w, s.Rules)
	putRoster(w, s.Members)
	s.putBody(w)
	return w.Encoded()
}

func hashRoster(r chain.Roster) chain.Hash {
	w := canon.NewWriter(48 * len(r))
	putRoster(w, r)
	return chain.Sum(w.Encoded())
}

func putRoster(w *canon.Writer, r chain.Roster) {
	canon.Put(w, len(r))
	for _, m := range r {
		w.Fixed(m.Key[:])
		w.Text(m.Name)
		canon.Put(w, m.Power)
	}
}

func (s *State) putBody(w *canon.Writer) {
	canon.Put(w, s.Height)
	if s.Rules >= chain.Rules2 {
		canon.Put(w, s.RulesFrom)
		canon.Put(w, s.idle)
		canon.Put(w, s.expiredBelow)
	}
	w.Fixed(s.Parent[:])
	canon.Put(w, s.Time)
	s.Params.Encode(w)

	canon.PutAll(w, s.Last.Lineup.Voters.Weights())
	canon.PutAll(w, s.Last.Lineup.Leaders)
	w.Bool(s.Last.Lineup.Fast)
	if s.Chain.paper != nil {
		s.Last.Lineup.Paper.Encode(w)
	}
	canon.PutAll(w, s.Last.Powers)
	w.Bytes(s.Last.AppHash)
	canon.Put(w, s.Last.FollowUp)
	w.Bool(s.Last.Reseated)

	for i := range s.attendance {
		a := &s.attendance[i]
		canon.Put(w, a.Since)
		canon.Put(w, a.Answered)
		w.Bool(a.Missing)
		canon.Put(w, a.Act)
		canon.Put(w, a.Offence)
		canon.Put(w, a.Said)
	}
	canon.Put(w, s.clock.now)
	canon.Put(w, s.clock.horizon)
	canon.Put(w, len(s.clock.marks))
	for _, m := range s.clock.marks {
		canon.Put(w, m.height)
		canon.Put(w, m.at)
	}
	s.Protocol.Encode(w)
}

// HashOf gives the hash of an encoded state without interpreting it. Compare it
// with a trusted header before decoding a state that came from a peer.
func HashOf(encoded []byte) (chain.Hash, error) {
	r := canon.NewReader(encoded)
	rules, roster := getOpening(r)
	if err := r.Err(); err != nil {
		return chain.Hash{}, err
	}
	var prefix, w canon.Writer
	canon.Put(&prefix, rules)
	putRoster(&prefix, roster)
	rosterHash := hashRoster(roster)
	canon.Put(&w, rules)
	w.Fixed(rosterHash[:])
	w.Fixed(encoded[len(prefix.Encoded()):])
	return chain.Sum(w.Encoded()), nil
}

// getOpening reads the rules and the roster that open an encoded state.
func getOpening(r *canon.Reader) (chain.Rules, chain.Roster) {
	rules := canon.Get[chain.Rules](r)
	if rules.Check() != nil {
		r.Fail(fmt.Errorf("the ledger state has format version %d; this build reads versions 1 to %d", rules, chain.NewestRules))
	}
	var roster chain.Roster
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		var m chain.Member
		r.Fixed(m.Key[:])
		m.Name, m.Power = r.Text(), canon.Get[chain.Power](r)
		roster = append(roster, m)
	}
	return rules, roster
}

// Decode undoes State.Encode.
func (c *Chain) Decode(encoded []byte) (*State, error) {
	r := canon.NewReader(slices.Clone(encoded))
	s := &State{Chain: c, RulesFrom: c.Genesis.InitialHeight}
	s.Rules, s.Members = getOpening(r)
	s.Height = canon.Get[chain.Height](r)
	if s.Rules >= chain.Rules2 {
		s.RulesFrom, s.idle = canon.Get[chain.Height](r), canon.Get[chain.Height](r)
		s.expiredBelow = canon.Get[chain.Height](r)
	}
	r.Fixed(s.Parent[:])
	s.Time = canon.Get[chain.Time](r)
	s.Params = chain.DecodeParams(r)

	s.Last.Lineup.Voters = chain.NewVoters(canon.GetAll[chain.Power](r))
	s.Last.Lineup.Leaders = canon.GetAll[chain.MemberID](r)
	s.Last.Lineup.Fast = r.Bool()
	if c.paper != nil {
		s.Last.Lineup.Paper = core.DecodePaper(r)
	}
	if !s.First() {
		s.Last.Lineup.Height = s.Height - 1
	}
	s.Last.Powers = canon.GetAll[chain.Power](r)
	s.Last.AppHash = r.Bytes()
	s.Last.FollowUp = canon.Get[chain.FollowUp](r)
	s.Last.Reseated = r.Bool()

	s.attendance = make([]Attendance, len(s.Members))
	for i := range s.attendance {
		a := Attendance{
			Since: canon.Get[chain.Height](r), Answered: canon.Get[chain.Height](r), Missing: r.Bool(),
			Act: canon.Get[protocol.Act](r), Offence: canon.Get[chain.Height](r), Said: canon.Get[chain.Sequence](r),
		}
		if a.Act < protocol.NotAsked || a.Act > protocol.Faulty {
			r.Fail(fmt.Errorf("member %d has the unknown conduct %d", i, int(a.Act)))
		}
		s.attendance[i] = a
	}
	s.clock.now, s.clock.horizon = canon.Get[time.Duration](r), canon.Get[chain.Height](r)
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		s.clock.marks = append(s.clock.marks, mark{canon.Get[chain.Height](r), canon.Get[time.Duration](r)})
	}
	if _, err := s.Members.Update(nil); err != nil {
		r.Fail(errors.Join(errors.New("its roster is unusable"), err))
	}
	if r.Err() == nil {
		s.Protocol = c.Protocol.Decode(r, s.Position())
	}
	if err := r.Finish(); err != nil {
		return nil, fmt.Errorf("decoding the ledger state: %w", err)
	}
	s.rosterHash = hashRoster(s.Members)
	recorded := slices.Clone(s.attendance)
	if s.seat(); !slices.Equal(recorded, s.attendance) {
		return nil, errors.New("decoding the ledger state: its protocol asks other members to answer than it records")
	}
	s.seal()
	return s, nil
}
