package replica

import (
	"bytes"
	"fmt"
	"maps"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// adoption is what a replica knows of the move to the chain's next rules.
//
// Until a block records the move, peers may run a build that drops the link at
// any message or field that it does not know. So all of this travels in notes,
// which such a build checks and then ignores. A rules note gives the newest
// rules of its sender's build, and every consent that the sender holds.
type adoption struct {
	// own is the operator's consent; 0 for none.
	own chain.Rules
	// consents are present members' to the rules in to, one each at most.
	to       chain.Rules
	consents map[chain.MemberID]chain.Signature
	// due says that they are enough for the next block, which makes them work.
	due    bool
	dueAt  time.Duration
	builds map[chain.MemberID]build
	turn   int
	// view is nil once it may be out of date.
	view *RulesView
}

// build is what a member has shown of the build that it runs.
type build struct {
	// noted are the newest rules that it has named on the present link.
	noted chain.Rules
	// newest are as of its last status or note. A node under old rules opens each
	// link with a note, so a status without one is from a build that has rules 1 alone.
	newest chain.Rules
	// height is the highest that it has claimed. Past a change of rules no note is needed.
	height chain.Height
}

// repeatTimeouts is how many round timeouts pass between two notes while nothing is due.
const repeatTimeouts = 5

func newAdoption() adoption {
	return adoption{consents: map[chain.MemberID]chain.Signature{}, builds: map[chain.MemberID]build{}}
}

func (r *Replica) onConsented(e Consented) {
	r.adoption.own = e.Rules
	r.reviewConsents()
}

// reviewConsents follows each change of the state, and of the consents.
func (r *Replica) reviewConsents() {
	a, s, self := &r.adoption, r.state, r.peers.self
	next, open := s.NextRules()
	if s.Chain.Genesis.Rules == chain.NewestRules {
		return
	}
	a.view = nil
	if a.to != next {
		a.to, a.due = next, false
		clear(a.consents)
	}
	if !open {
		r.timers[adoptionTimer] = never
		return
	}
	maps.DeleteFunc(a.consents, func(id chain.MemberID, _ chain.Signature) bool { return !s.Members.Has(id) })
	_, signed := a.consents[self]
	signs := !signed && a.own == next && s.Members.Has(self)
	if signs {
		a.consents[self] = r.cfg.Signer.Sign(r.domain.AttestationBytes(chain.ConsentBody(next)))
	}
	wasDue := a.due
	a.due = len(a.consents) > 0 && s.CheckSupport(sortedKeys(a.consents)) == nil
	if !wasDue {
		a.dueAt = r.now.Elapsed
	}
	// A faulty member may have given its consent to this node alone, which must
	// not be the only one to wait for a block.
	news := signs || a.due && !wasDue
	if news {
		r.send(r.rulesNote(), r.peers.everyone...)
	}
	if news || !r.timers.running(adoptionTimer) {
		r.armAdoption()
	}
}

func (r *Replica) armAdoption() {
	if r.adoption.due {
		r.after(adoptionTimer, r.cfg.RoundTimeout/2)
	} else {
		r.after(adoptionTimer, repeatTimeouts*r.cfg.RoundTimeout)
	}
}

// repeatConsents makes good lost notes and broken links: it tells one peer after
// another, and the leader too while a block is due.
func (r *Replica) repeatConsents() {
	a, everyone := &r.adoption, r.peers.everyone
	note := r.rulesNote()
	a.turn++
	peer := everyone[(max(int(r.peers.self), 0)+a.turn)%len(everyone)]
	r.send(note, peer)
	if h := r.height; a.due && h != nil && h.round.leader != peer {
		r.send(note, h.round.leader)
	}
	r.armAdoption()
}

func (a *adoption) record() *chain.Adoption {
	record := &chain.Adoption{Rules: a.to}
	for _, id := range sortedKeys(a.consents) {
		record.Consents = append(record.Consents, chain.Consent{Signer: id, Sig: a.consents[id]})
	}
	return record
}

// addAdoption records the consents in a new block if they are enough.
func (r *Replica) addAdoption(into *chain.Records) (work bool) {
	if r.adoption.due {
		into.Adoption = r.adoption.record()
	}
	return r.adoption.due
}

// vetAdoption refuses a block that still leaves the consents out when its leader has had
// them several times, or a leader that stays in office could keep the old rules for good.
// Later rounds are spared, so that this can cost a timeout but never halt the chain.
func (r *Replica) vetAdoption(b *chain.Block) error {
	a := &r.adoption
	if a.due && b.Records.Adoption == nil && b.Header.Round == 0 && r.now.Elapsed-a.dueAt >= 2*r.cfg.RoundTimeout {
		return fmt.Errorf("it leaves out the consents to rules %d", a.to)
	}
	return nil
}

const buildPrefix = chain.RulesPrefix + "build"

func (r *Replica) rulesNote() *message.Note {
	var w canon.Writer
	w.Fixed([]byte(buildPrefix))
	canon.Put(&w, chain.NewestRules)
	return &message.Note{Note: chain.Note{Body: w.Encoded(), Attestations: r.adoption.record().Attestations()}}
}

// greet must come before the status with which a link opens.
func (r *Replica) greet(peer chain.MemberID) {
	if b, ok := r.adoption.builds[peer]; ok {
		b.noted = 0
		r.adoption.builds[peer] = b
	}
	if _, open := r.state.NextRules(); open {
		r.send(r.rulesNote(), peer)
	}
}

// overhear takes from a message what bears on the rules, and reports whether
// that is all of it.
func (r *Replica) overhear(from chain.MemberID, m message.Message) (taken bool) {
	switch m := m.(type) {
	case *message.Status:
		if r.state.Chain.Genesis.Rules < chain.NewestRules && r.state.Members.Has(from) {
			b := r.adoption.builds[from]
			b.newest, b.height = max(b.noted, chain.Rules1), max(b.height, m.Height)
			r.adoption.builds[from], r.adoption.view = b, nil
		}
	case *message.Note:
		if taken = chain.AboutRules(m.Note.Body); taken {
			r.onRulesNote(from, &m.Note)
		}
	}
	return taken
}

// onRulesNote passes over what it does not know, which a later build may add.
func (r *Replica) onRulesNote(from chain.MemberID, note *chain.Note) {
	a := &r.adoption
	if rest, ok := bytes.CutPrefix(note.Body, []byte(buildPrefix)); ok && r.state.Members.Has(from) {
		newest := max(canon.Get[chain.Rules](canon.NewReader(rest)), chain.Rules1)
		a.builds[from], a.view = build{noted: newest, newest: newest, height: a.builds[from].height}, nil
	}
	if _, open := r.state.NextRules(); !open {
		return
	}
	body, held := chain.ConsentBody(a.to), len(a.consents)
	for _, c := range note.Attestations {
		if r.state.Members.Has(c.Signer) && bytes.Equal(c.Body, body) {
			a.consents[c.Signer] = c.Sig
		}
	}
	if len(a.consents) > held {
		r.reviewConsents()
	}
}

// RulesView is what a replica has heard of the move to newer rules.
type RulesView struct {
	// Consented are the members who consent to the chain's next rules.
	Consented []chain.MemberID
	// Outdated are those whose build, when last heard, lacked this one's newest rules.
	Outdated []chain.MemberID
}

// RulesView lists members in ascending order. What it returns never changes.
func (r *Replica) RulesView() *RulesView {
	if r.adoption.view != nil {
		return r.adoption.view
	}
	s, v := r.state, &RulesView{Consented: sortedKeys(r.adoption.consents)}
	for _, id := range sortedKeys(r.adoption.builds) {
		b := r.adoption.builds[id]
		if b.height >= s.RulesFrom {
			b.newest = max(b.newest, s.Rules)
		}
		if b.newest < chain.NewestRules && s.Members.Has(id) {
			v.Outdated = append(v.Outdated, id)
		}
	}
	r.adoption.view = v
	return v
}
