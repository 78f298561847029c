package chain

import (
	"bytes"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// RulesPrefix opens each note and attestation that is about the rules. No
// protocol may use it, and the agents of builds that lack rules 2 pass over it.
const RulesPrefix = "\x00renown rules\x00"

// AboutRules reports whether the body of a note or attestation is the engine's own.
func AboutRules(body []byte) bool { return bytes.HasPrefix(body, []byte(RulesPrefix)) }

// ConsentBody is what a member attests to consent to the rules. Like any
// attestation it holds on one chain only, and it cannot be taken back.
func ConsentBody(to Rules) []byte {
	var w canon.Writer
	w.Fixed([]byte(RulesPrefix + "consent"))
	canon.Put(&w, to)
	return w.Encoded()
}

// Consent is a member's signature on the ConsentBody of an adoption's rules.
type Consent struct {
	Signer MemberID
	Sig    Signature
}

// Adoption is the record by which a chain takes newer rules, from the next height on.
type Adoption struct {
	Rules    Rules
	Consents []Consent // by ascending signer
}

// WellFormed checks all that needs no state.
func (a *Adoption) WellFormed() error {
	if a.Rules <= Rules1 || len(a.Consents) == 0 || len(a.Consents) > MaxMembers {
		return fmt.Errorf("an adoption of rules %d with %d consents is out of range", a.Rules, len(a.Consents))
	}
	for i, c := range a.Consents {
		if c.Signer < 0 || i > 0 && c.Signer <= a.Consents[i-1].Signer {
			return fmt.Errorf("the consent of member %d is repeated or out of order", c.Signer)
		}
	}
	return nil
}

// Signers lists those who have consented.
func (a *Adoption) Signers() []MemberID {
	ids := make([]MemberID, len(a.Consents))
	for i, c := range a.Consents {
		ids[i] = c.Signer
	}
	return ids
}

// Attestations gives the consents as they are signed, and as notes carry them.
func (a *Adoption) Attestations() []Attestation {
	body, list := ConsentBody(a.Rules), make([]Attestation, len(a.Consents))
	for i, c := range a.Consents {
		list[i] = Attestation{Signer: c.Signer, Body: body, Sig: c.Sig}
	}
	return list
}

// Size bounds the adoption's encoding from above. It is 0 for nil.
func (a *Adoption) Size() int {
	if a == nil {
		return 0
	}
	return 32 + endorsementBytes*len(a.Consents)
}

func (a *Adoption) put(w *canon.Writer) {
	canon.Put(w, a.Rules)
	canon.Put(w, len(a.Consents))
	for i := range a.Consents {
		canon.Put(w, a.Consents[i].Signer)
		w.Fixed(a.Consents[i].Sig[:])
	}
}
