package main

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"

	"cosmossdk.io/math"
	"github.com/cosmos/cosmos-sdk/crypto/keys/ed25519"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"
)

const (
	denom = "stake"
	funds = 100_000_000
)

// addAppState gives a testnet's genesis its Cosmos state: an owner with funds,
// and a validator for each member, on which the owner has staked one unit of
// power. A consortium would pass this JSON to `renown genesis --app-state`.
func addAppState(homes []string, enc encoding, owner sdk.AccAddress) (chainID string, validators []sdk.ValAddress, err error) {
	text, err := os.ReadFile(filepath.Join(homes[0], "genesis.json"))
	if err != nil {
		return "", nil, err
	}
	var genesis struct {
		ChainID string `json:"chain_id"`
		Members []struct{ Name, Key string }
	}
	if err := json.Unmarshal(text, &genesis); err != nil {
		return "", nil, err
	}

	stakes, bonded := stakingtypes.DefaultGenesisState(), math.ZeroInt()
	for _, member := range genesis.Members {
		key := new(ed25519.PubKey)
		if key.Key, err = hex.DecodeString(member.Key); err != nil {
			return "", nil, err
		}
		operator := sdk.ValAddress(key.Address())
		v, err := stakingtypes.NewValidator(operator.String(), key, stakingtypes.Description{Moniker: member.Name})
		if err != nil {
			return "", nil, err
		}
		v, shares := v.UpdateStatus(stakingtypes.Bonded).AddTokensFromDel(sdk.DefaultPowerReduction)
		stakes.Validators = append(stakes.Validators, v)
		stakes.Delegations = append(stakes.Delegations, stakingtypes.NewDelegation(owner.String(), v.OperatorAddress, shares))
		bonded, validators = bonded.Add(v.Tokens), append(validators, operator)
	}
	balances := banktypes.DefaultGenesisState()
	balances.Balances = []banktypes.Balance{
		{Address: owner.String(), Coins: sdk.NewCoins(sdk.NewInt64Coin(denom, funds))},
		{Address: authtypes.NewModuleAddress(stakingtypes.BondedPoolName).String(), Coins: sdk.NewCoins(sdk.NewCoin(denom, bonded))},
	}
	accounts := authtypes.NewGenesisState(authtypes.DefaultParams(), authtypes.GenesisAccounts{authtypes.NewBaseAccountWithAddress(owner)})
	state, err := json.Marshal(map[string]json.RawMessage{
		authtypes.ModuleName:    enc.MustMarshalJSON(accounts),
		banktypes.ModuleName:    enc.MustMarshalJSON(balances),
		stakingtypes.ModuleName: enc.MustMarshalJSON(stakes),
	})
	if err != nil {
		return "", nil, err
	}
	return genesis.ChainID, validators, rewriteGenesis(homes, text, state)
}

func rewriteGenesis(homes []string, old []byte, appState json.RawMessage) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(old, &fields); err != nil {
		return err
	}
	fields["app_state"] = appState
	text, err := json.MarshalIndent(fields, "", "  ")
	if err != nil {
		return err
	}
	for _, home := range homes {
		if err := os.WriteFile(filepath.Join(home, "genesis.json"), text, 0o644); err != nil {
			return err
		}
	}
	return nil
}
