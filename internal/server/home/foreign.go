package home

import (
	"errors"

	"github.com/renown-bft/renown/internal/format/textfile"
)

const fromCometBFT = "make a home of its own with `renown init --import-key priv_validator_key.json`, and a genesis with " +
	"`renown genesis --import`; docs/cometbft.md gives each setting's counterpart"

// refuseCometBFTConfig knows that file by keys which it has had in every version.
func refuseCometBFTConfig(f *textfile.File) error {
	var theirs struct {
		App     string `toml:"proxy_app"`
		Moniker string `toml:"moniker"`
	}
	// Any other fault is found again as the file is read.
	if f.PeekTOML(&theirs) == nil && theirs.App != "" && theirs.Moniker != "" {
		return f.At("", errors.New("is CometBFT's config, which Renown does not read: "+fromCometBFT))
	}
	return nil
}
