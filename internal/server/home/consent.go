package home

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
)

type consentFile struct {
	versioned
	Genesis string      `json:"genesis_hash"`
	Rules   chain.Rules `json:"rules"`
}

// Consent gives the rules to which the operator has consented on this chain, or 0.
func (h *Home) Consent() (chain.Rules, error) {
	var file consentFile
	_, err := readJSON(h.Path(ConsentFile), &file, "only `renown rules adopt` writes this file")
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return 0, nil
	case err != nil:
		return 0, fmt.Errorf("%w; it is safe to delete the file, and to consent again with `renown rules adopt`", err)
	case file.Genesis != h.Chain.Domain.Genesis.String():
		return 0, nil
	}
	return file.Rules, nil
}

// WriteConsent keeps the operator's consent for every later start.
func (h *Home) WriteConsent(to chain.Rules) error {
	return textfile.WriteJSON(h.Path(ConsentFile), consentFile{versioned{formatVersion}, h.Chain.Domain.Genesis.String(), to}, 0o644)
}
