package main

import (
	"encoding/json"

	"cosmossdk.io/log/v2"
	abci "github.com/cometbft/cometbft/abci/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/codec/address"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/std"
	storetypes "github.com/cosmos/cosmos-sdk/store/v2/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/cosmos/cosmos-sdk/x/auth"
	"github.com/cosmos/cosmos-sdk/x/auth/ante"
	authkeeper "github.com/cosmos/cosmos-sdk/x/auth/keeper"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/bank"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	consensuskeeper "github.com/cosmos/cosmos-sdk/x/consensus/keeper"
	consensustypes "github.com/cosmos/cosmos-sdk/x/consensus/types"
	"github.com/cosmos/cosmos-sdk/x/staking"
	stakingkeeper "github.com/cosmos/cosmos-sdk/x/staking/keeper"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"
	"github.com/cosmos/cosmos-sdk/x/tx/signing"
	"github.com/cosmos/gogoproto/proto"
)

var (
	accountCodec   = address.NewBech32Codec(sdk.Bech32PrefixAccAddr)
	validatorCodec = address.NewBech32Codec(sdk.Bech32PrefixValAddr)
)

// encoding knows the chain's messages, for the application and its clients.
type encoding struct {
	*codec.ProtoCodec
	tx client.TxConfig
}

func newEncoding() (encoding, error) {
	registry, err := codectypes.NewInterfaceRegistryWithOptions(codectypes.InterfaceRegistryOptions{
		ProtoFiles:     proto.HybridResolver,
		SigningOptions: signing.Options{AddressCodec: accountCodec, ValidatorAddressCodec: validatorCodec},
	})
	if err != nil {
		return encoding{}, err
	}
	std.RegisterInterfaces(registry)
	authtypes.RegisterInterfaces(registry)
	banktypes.RegisterInterfaces(registry)
	stakingtypes.RegisterInterfaces(registry)
	cdc := codec.NewProtoCodec(registry)
	return encoding{cdc, authtx.NewTxConfig(cdc, authtx.DefaultSignModes)}, nil
}

// newApp is an ordinary Cosmos SDK application. Nothing in it knows of Renown.
func newApp(chainID string, db dbm.DB, enc encoding) (*baseapp.BaseApp, error) {
	logger := log.NewNopLogger()
	app := baseapp.NewBaseApp("example", logger, db, enc.tx.TxDecoder(), baseapp.SetChainID(chainID))
	app.SetInterfaceRegistry(enc.InterfaceRegistry())
	app.SetTxEncoder(enc.tx.TxEncoder())
	keys := storetypes.NewKVStoreKeys(authtypes.StoreKey, banktypes.StoreKey, stakingtypes.StoreKey, consensustypes.StoreKey)
	app.MountKVStores(keys)

	governance := authtypes.NewModuleAddress("gov").String()
	permissions := map[string][]string{
		authtypes.FeeCollectorName:          nil,
		stakingtypes.BondedPoolName:         {authtypes.Burner, authtypes.Staking},
		stakingtypes.NotBondedPoolName:      {authtypes.Burner, authtypes.Staking},
		stakingtypes.KeyRotationFeePoolName: {authtypes.Burner},
	}
	accounts := authkeeper.NewAccountKeeper(enc.ProtoCodec, runtime.NewKVStoreService(keys[authtypes.StoreKey]),
		authtypes.ProtoBaseAccount, permissions, accountCodec, sdk.Bech32PrefixAccAddr, governance)
	balances := bankkeeper.NewBaseKeeper(enc.ProtoCodec, runtime.NewKVStoreService(keys[banktypes.StoreKey]), accounts, nil, governance, logger)
	stakes := stakingkeeper.NewKeeper(enc.ProtoCodec, runtime.NewKVStoreService(keys[stakingtypes.StoreKey]),
		accounts, balances, governance, validatorCodec, address.NewBech32Codec(sdk.Bech32PrefixConsAddr))
	params := consensuskeeper.NewKeeper(enc.ProtoCodec, runtime.NewKVStoreService(keys[consensustypes.StoreKey]), governance, runtime.EventService{})
	app.SetParamStore(params.ParamsStore)

	modules := module.NewManager(
		auth.NewAppModule(enc.ProtoCodec, accounts, nil),
		bank.NewAppModule(enc.ProtoCodec, balances, accounts),
		staking.NewAppModule(enc.ProtoCodec, stakes, accounts, balances),
	)
	if err := modules.RegisterServices(module.NewConfigurator(enc.ProtoCodec, app.MsgServiceRouter(), app.GRPCQueryRouter())); err != nil {
		return nil, err
	}
	app.SetInitChainer(func(ctx sdk.Context, req *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
		var state map[string]json.RawMessage
		if err := json.Unmarshal(req.AppStateBytes, &state); err != nil {
			return nil, err
		}
		return modules.InitGenesis(ctx, enc.ProtoCodec, state)
	})
	app.SetBeginBlocker(modules.BeginBlock)
	app.SetEndBlocker(modules.EndBlock)

	checks, err := ante.NewAnteHandler(ante.HandlerOptions{AccountKeeper: accounts, BankKeeper: balances, SignModeHandler: enc.tx.SignModeHandler()})
	if err != nil {
		return nil, err
	}
	app.SetAnteHandler(checks)
	return app, app.LoadLatestVersion()
}
