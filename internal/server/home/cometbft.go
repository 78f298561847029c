package home

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
)

// cometKey is a key in CometBFT's JSON.
type cometKey struct {
	Type  string `json:"type"`
	Value string `json:"value"`
}

func (k cometKey) parse(into []byte) error {
	if !strings.HasSuffix(k.Type, "KeyEd25519") {
		return fmt.Errorf("the key's type is %q, and Renown takes Ed25519 keys only", textfile.Clip(k.Type))
	}
	if err := textfile.ParseBytes(k.Value, into); err != nil {
		return fmt.Errorf("the key %w", err)
	}
	return nil
}

// ImportKey reads CometBFT's priv_validator_key.json, or a key.json.
func ImportKey(path string) (ed25519.PrivateKey, error) {
	f, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	var file struct {
		Public  *cometKey `json:"pub_key"`
		Private *cometKey `json:"priv_key"`
		Ours    *string   `json:"private_key"`
	}
	if err := f.PeekJSON(&file); err != nil {
		return nil, err
	}
	if file.Ours != nil {
		return ReadKey(path)
	}
	if file.Public == nil || file.Private == nil {
		return nil, f.At("", errors.New("lacks pub_key or priv_key: want CometBFT's priv_validator_key.json, or a key.json"))
	}
	var public chain.PubKey
	private := make(ed25519.PrivateKey, ed25519.PrivateKeySize)
	if err := file.Private.parse(private); err != nil {
		return nil, f.At("priv_key", err)
	}
	if err := file.Public.parse(public[:]); err != nil {
		return nil, f.At("pub_key", err)
	}
	key := ed25519.NewKeyFromSeed(private.Seed())
	if PubKey(key) != public {
		return nil, f.At("priv_key", errors.New("priv_key does not match pub_key"))
	}
	return key, nil
}

type cometValidator struct {
	Key   cometKey    `json:"pub_key"`
	Power chain.Power `json:"power"`
	Name  string      `json:"name"`
}

// ImportGenesis takes over into g all that a CometBFT genesis says. Its
// validators become founders, without the addresses that it does not have.
func ImportGenesis(path string, g *chain.Genesis) error {
	f, err := textfile.Open(path)
	if err != nil {
		return err
	}
	var kind struct {
		ChainID  string `json:"chain_id"`
		Protocol string `json:"protocol"`
	}
	if err := f.PeekJSON(&kind); err != nil {
		return err
	}
	if kind.ChainID == "" || kind.Protocol != "" {
		return f.At("", errors.New("is not a CometBFT genesis, which has a chain_id and no protocol"))
	}
	var file struct {
		origin
		appStart
		Params     params[int64]    `json:"consensus_params"`
		Validators []cometValidator `json:"validators"`
		// The Cosmos SDK keeps the last two here.
		Consensus struct {
			Params     *params[int64]    `json:"params"`
			Validators *[]cometValidator `json:"validators"`
		} `json:"consensus"`
	}
	file.Params = paramsOf[int64](g.Params)
	file.Consensus.Params, file.Consensus.Validators = &file.Params, &file.Validators
	if err := f.PeekJSON(&file); err != nil {
		return err
	}
	// CometBFT reads a zero time as now, and a zero height as 1.
	if !file.Time.IsZero() {
		if g.Time = chain.TimeOf(file.Time.Time); !g.Time.Std().Equal(file.Time.Time) {
			return f.At("genesis_time", errors.New("genesis_time must lie in the years 1970 to 2188"))
		}
	}
	if file.InitialHeight != 0 {
		g.InitialHeight = file.InitialHeight
	}
	g.ChainID, g.Params, g.AppHash, g.AppState = file.ChainID, file.Params.params(), file.AppHash, file.AppState
	for i, v := range file.Validators {
		founder := chain.Founder{Member: chain.Member{Name: v.Name, Power: v.Power}}
		if err := v.Key.parse(founder.Key[:]); err != nil {
			return f.At(fmt.Sprintf("validators.%d.pub_key", i), fmt.Errorf("validator %d: %w", i, err))
		}
		g.Founders = append(g.Founders, founder)
	}
	return nil
}
