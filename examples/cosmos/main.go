// Command cosmos runs a Cosmos SDK chain (auth, bank and staking) on four Renown
// nodes in one process. It makes a signed transfer, changes a member's power by
// staking, and restarts the network. Run it with `go run .`; it leaves no files.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"time"

	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	sdk "github.com/cosmos/cosmos-sdk/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"

	"github.com/renown-bft/renown/node"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "cosmos:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Minute)
	defer cancel()
	dir, err := os.MkdirTemp("", "renown-cosmos")
	if err != nil {
		return err
	}
	t := &tour{out: out, alice: secp256k1.GenPrivKey(), bob: secp256k1.GenPrivKey()}
	defer func() { err = errors.Join(err, t.stop(), os.RemoveAll(dir)) }()

	if t.enc, err = newEncoding(); err != nil {
		return err
	}
	if t.homes, err = node.WriteTestnet(dir, 4); err != nil {
		return err
	}
	if t.chainID, t.validators, err = addAppState(t.homes, t.enc, addressOf(t.alice)); err != nil {
		return err
	}
	for _, step := range []func(context.Context) error{t.begin, t.transfer, t.delegate, t.restart, t.transfer} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

type tour struct {
	network
	out        io.Writer
	alice, bob *secp256k1.PrivKey
	validators []sdk.ValAddress
}

func (t *tour) begin(ctx context.Context) error {
	if err := t.start(ctx); err != nil {
		return err
	}
	// The SDK answers no query before its first block.
	if err := t.reach(ctx, 1); err != nil {
		return err
	}
	fmt.Fprintln(t.out, "Four members are up.")
	return t.show(ctx)
}

func (t *tour) transfer(ctx context.Context) error {
	amount := sdk.NewCoins(sdk.NewInt64Coin(denom, 250))
	height, err := send(ctx, t.clients[0], t.alice, banktypes.NewMsgSend(addressOf(t.alice), addressOf(t.bob), amount))
	if err != nil {
		return err
	}
	if err := t.reach(ctx, height); err != nil {
		return err
	}
	fmt.Fprintf(t.out, "Alice sent Bob %s.\n", amount)
	return t.show(ctx)
}

func (t *tour) delegate(ctx context.Context) error {
	amount := sdk.NewCoin(denom, sdk.DefaultPowerReduction)
	height, err := send(ctx, t.clients[1], t.alice, stakingtypes.NewMsgDelegate(addressOf(t.alice).String(), t.validators[2].String(), amount))
	if err != nil {
		return err
	}
	// A validator update holds from the second block after.
	if err := t.reach(ctx, height+2); err != nil {
		return err
	}
	fmt.Fprintf(t.out, "Alice staked %s on node2.\n", amount)
	return t.show(ctx)
}

func (t *tour) restart(ctx context.Context) error {
	if err := t.stop(); err != nil {
		return err
	}
	if err := t.start(ctx); err != nil {
		return err
	}
	fmt.Fprintln(t.out, "All four have restarted.")
	return t.show(ctx)
}

// show asks each node for Bob's balance, and for its own voting power.
func (t *tour) show(ctx context.Context) error {
	var balances []*sdk.Coin
	var powers []int64
	for _, c := range t.clients {
		coin, err := balance(ctx, c, addressOf(t.bob))
		if err != nil {
			return err
		}
		status, err := c.Client.Status(ctx)
		if err != nil {
			return err
		}
		balances, powers = append(balances, coin), append(powers, status.ValidatorInfo.VotingPower)
	}
	_, err := fmt.Fprintf(t.out, "  Bob has %v; the powers are %v\n", balances, powers)
	return err
}
