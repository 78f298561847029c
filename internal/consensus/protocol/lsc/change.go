package lsc

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// kind opens the body of every note, statement and attestation.
type kind int8

const (
	moveKind kind = iota + 1
	changeKind
	denialKind
)

// change is the paper's StateChange.
type change struct {
	origin       chain.MemberID
	point, state string
	place        Place
	// replaces is the point's version: the height of its last change.
	replaces chain.Height
	// time is that of the originator's reading.
	time chain.Time
}

func (c *change) body(k kind) []byte {
	w := canon.NewWriter(48 + len(c.point) + len(c.state))
	canon.Put(w, k)
	canon.Put(w, c.origin)
	w.Text(c.point)
	w.Text(c.state)
	c.place.put(w)
	canon.Put(w, c.replaces)
	canon.Put(w, c.time)
	return w.Encoded()
}

// peek reads the start of a body, without allocating. Only a change or a denial
// has an originator and a point.
func peek(body []byte) (k kind, origin chain.MemberID, point []byte) {
	r := canon.NewReader(body)
	if k = canon.Get[kind](r); k != changeKind && k != denialKind {
		return k, chain.Nobody, nil
	}
	return k, canon.Get[chain.MemberID](r), r.Bytes()
}

// verdict is what an attestation signs: for or against, and the hash of the
// whole change. It therefore fits no other change and no other version.
func (c *change) verdict(k kind) []byte {
	sum := chain.Sum(c.body(changeKind))
	return append([]byte{'l', 's', 'c', byte(k)}, sum[:]...)
}

// maxTextBytes bounds a point's name and its state.
const maxTextBytes = 64

func checkText(what, text string) error {
	switch {
	case text == "":
		return fmt.Errorf("the %s is empty", what)
	case len(text) > maxTextBytes:
		return fmt.Errorf("the %s has %d bytes: want at most %d", what, len(text), maxTextBytes)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) || strings.TrimSpace(text) != text:
		return fmt.Errorf("the %s is %q: want UTF-8 text on one line, without control characters", what, text)
	}
	return nil
}

// signed is a change with the attestations for and against it. No member is in
// it twice, and the originator is among those for it.
type signed struct {
	change
	signers, deniers []chain.Attestation
}

func (s *signed) note(k kind) chain.Note {
	all := slices.Concat(s.signers, s.deniers)
	slices.SortFunc(all, func(a, b chain.Attestation) int { return cmp.Compare(a.Signer, b.Signer) })
	return chain.Note{Body: s.body(k), Attestations: all}
}

func among(list []chain.Attestation, id chain.MemberID) bool {
	return slices.ContainsFunc(list, func(a chain.Attestation) bool { return a.Signer == id })
}

func (s *signed) has(id chain.MemberID) bool { return among(s.signers, id) || among(s.deniers, id) }

// parse checks all of a change or a denial that needs no state.
func (r *rules) parse(note *chain.Note) (signed, error) {
	in := canon.NewReader(note.Body)
	if k := canon.Get[kind](in); k != changeKind && k != denialKind {
		in.Fail(fmt.Errorf("its kind is %d", k))
	}
	s := signed{change: change{
		origin: canon.Get[chain.MemberID](in), point: in.Text(), state: in.Text(), place: getPlace(in),
		replaces: canon.Get[chain.Height](in), time: canon.Get[chain.Time](in),
	}}
	if err := cmp.Or(in.Finish(), checkText("point's name", s.point), checkText("state", s.state)); err != nil {
		return signed{}, fmt.Errorf("the change is malformed: %w", err)
	}
	if n := len(note.Attestations); n > 2*r.maxSigners+1 {
		return signed{}, fmt.Errorf("the change has %d attestations: want at most %d", n, 2*r.maxSigners+1)
	}
	yes, no := s.verdict(changeKind), s.verdict(denialKind)
	for i, a := range note.Attestations {
		switch {
		case i > 0 && a.Signer <= note.Attestations[i-1].Signer:
			return signed{}, fmt.Errorf("the attestation of member %d is repeated or out of order", a.Signer)
		case bytes.Equal(a.Body, yes):
			s.signers = append(s.signers, chain.Attestation{Signer: a.Signer, Body: yes, Sig: a.Sig})
		case bytes.Equal(a.Body, no):
			s.deniers = append(s.deniers, chain.Attestation{Signer: a.Signer, Body: no, Sig: a.Sig})
		default:
			return signed{}, fmt.Errorf("the attestation of member %d was made for something else", a.Signer)
		}
	}
	if !among(s.signers, s.origin) {
		return signed{}, errors.New("the change lacks its originator's signature")
	}
	return s, nil
}

// merge adds the attestations that count and are new, as many as a statement can use.
func (s *signed) merge(at *state, other *signed) {
	s.prune(at)
	for _, a := range other.signers {
		// The last place is kept for the originator.
		room := len(s.signers) < at.rules.maxSigners-1 || len(s.signers) < at.rules.maxSigners && (a.Signer == s.origin || among(s.signers, s.origin))
		if room && at.at.Members.Has(a.Signer) && !s.has(a.Signer) {
			s.signers = append(s.signers, a)
		}
	}
	for _, a := range other.deniers {
		if len(s.deniers) <= at.rules.maxSigners && at.mayDeny(a.Signer) && !s.has(a.Signer) {
			s.deniers = append(s.deniers, a)
		}
	}
}

// prune drops the attestations that have ceased to count.
func (s *signed) prune(at *state) {
	s.signers = slices.DeleteFunc(s.signers, func(a chain.Attestation) bool { return !at.at.Members.Has(a.Signer) })
	s.deniers = slices.DeleteFunc(s.deniers, func(a chain.Attestation) bool { return !at.mayDeny(a.Signer) })
}
