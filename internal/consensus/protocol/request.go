package protocol

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// ReadRequest reads one JSON object, and refuses keys that it does not know.
func ReadRequest[T any](text []byte, into *T) error {
	if !json.Valid(text) {
		return errors.New("the request is not JSON")
	}
	d := json.NewDecoder(bytes.NewReader(text))
	d.DisallowUnknownFields()
	return d.Decode(into)
}

// ErrStranger means that a name or address is no present member's.
var ErrStranger = errors.New("no member is called")

// Directory finds present members by what an operator calls them.
type Directory struct {
	byAddress map[string]chain.MemberID
	byLabel   map[string][]chain.MemberID
}

// NewDirectory lists a roster's present members.
func NewDirectory(members chain.Roster) Directory {
	d := Directory{map[string]chain.MemberID{}, map[string][]chain.MemberID{}}
	for _, id := range members.Voters().IDs() {
		m := members[id]
		d.byAddress[m.Key.Address().String()] = id
		label := strings.ToLower(m.Label())
		d.byLabel[label] = append(d.byLabel[label], id)
	}
	return d
}

// Find takes an address or a label, in any letter case. An address comes first, so
// that no member can pass for another by its choice of name.
func (d Directory) Find(text string) (chain.MemberID, error) {
	text = strings.TrimSpace(text)
	if id, ok := d.byAddress[strings.ToUpper(text)]; ok {
		return id, nil
	}
	switch labelled := d.byLabel[strings.ToLower(text)]; len(labelled) {
	case 0:
		return chain.Nobody, fmt.Errorf("%w %.64q; `renown members` lists the names", ErrStranger, text)
	case 1:
		return labelled[0], nil
	default:
		return chain.Nobody, fmt.Errorf("%d members are called %q; give the address of one", len(labelled), text)
	}
}
