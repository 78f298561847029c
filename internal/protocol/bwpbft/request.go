package bwpbft

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/renown-bft/renown/internal/chain"
)

// readJSON reads one object and refuses keys that it does not know.
func readJSON[T any](text []byte, into *T) error {
	if !json.Valid(text) {
		return errors.New("the request is not JSON")
	}
	d := json.NewDecoder(bytes.NewReader(text))
	d.DisallowUnknownFields()
	return d.Decode(into)
}

// findMember looks a present member up by address or label. An address comes
// first, so that no member can pass for another by its choice of name.
func findMember(members chain.Roster, text string) (chain.MemberID, error) {
	var labelled []chain.MemberID
	for _, id := range members.Voters().IDs() {
		if strings.EqualFold(members[id].Key.Address().String(), text) {
			return id, nil
		}
		if members[id].Label() == text {
			labelled = append(labelled, id)
		}
	}
	if len(labelled) != 1 {
		return chain.Nobody, fmt.Errorf("%d members are called %q; give the name or address of one", len(labelled), text)
	}
	return labelled[0], nil
}
