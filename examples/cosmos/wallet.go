package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/tx"
	cryptotypes "github.com/cosmos/cosmos-sdk/crypto/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/tx/signing"
	authsigning "github.com/cosmos/cosmos-sdk/x/auth/signing"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
)

const gasLimit = 400_000

func addressOf(key cryptotypes.PrivKey) sdk.AccAddress { return sdk.AccAddress(key.PubKey().Address()) }

func balance(ctx context.Context, c client.Context, of sdk.AccAddress) (*sdk.Coin, error) {
	reply, err := banktypes.NewQueryClient(c).Balance(ctx, banktypes.NewQueryBalanceRequest(of, denom))
	if err != nil {
		return nil, err
	}
	return reply.Balance, nil
}

func sign(ctx context.Context, c client.Context, key cryptotypes.PrivKey, msg sdk.Msg) ([]byte, error) {
	number, sequence, err := authtypes.AccountRetriever{}.GetAccountNumberSequence(c, addressOf(key))
	if err != nil {
		return nil, err
	}
	builder := c.TxConfig.NewTxBuilder()
	builder.SetGasLimit(gasLimit)
	if err := builder.SetMsgs(msg); err != nil {
		return nil, err
	}
	// The signed bytes name the signer, so a blank signature goes in first.
	const mode = signing.SignMode_SIGN_MODE_DIRECT
	signature := signing.SignatureV2{PubKey: key.PubKey(), Sequence: sequence, Data: &signing.SingleSignatureData{SignMode: mode}}
	if err := builder.SetSignatures(signature); err != nil {
		return nil, err
	}
	signer := authsigning.SignerData{Address: addressOf(key).String(), ChainID: c.ChainID, AccountNumber: number, Sequence: sequence, PubKey: key.PubKey()}
	if signature, err = tx.SignWithPrivKey(ctx, mode, signer, builder, key, c.TxConfig, sequence); err != nil {
		return nil, err
	}
	if err := builder.SetSignatures(signature); err != nil {
		return nil, err
	}
	return c.TxConfig.TxEncoder()(builder.GetTx())
}

// send broadcasts a signed message and looks it up by its hash, as the SDK's
// command line does. It returns the height at which the message ran.
func send(ctx context.Context, c client.Context, key cryptotypes.PrivKey, msg sdk.Msg) (int64, error) {
	signed, err := sign(ctx, c, key, msg)
	if err != nil {
		return 0, err
	}
	result, err := c.BroadcastTxSync(signed)
	if err == nil && result.Code == 0 {
		hash := result.TxHash
		err = await(ctx, func() (bool, error) {
			result, err = authtx.QueryTx(c, hash)
			if err != nil && strings.Contains(err.Error(), "not found") {
				return false, nil
			}
			return true, err
		})
	}
	if err != nil {
		return 0, err
	}
	if result.Code != 0 {
		return 0, fmt.Errorf("the chain refused the transaction: %s", result.RawLog)
	}
	return result.Height, nil
}
