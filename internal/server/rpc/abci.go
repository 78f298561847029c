package rpc

import (
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/server/rpc/comet"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

func (x *exchange) abciInfo(*jsonrpc.Args) error {
	info, err := x.cfg.App.Info(x.ctx)
	if err != nil {
		return x.appFailed("Info", err)
	}
	comet.Info(x.out.Object().Key("response"), info)
	x.out.End()
	return nil
}

func (x *exchange) abciQuery(args *jsonrpc.Args) error {
	req := &abci.RequestQuery{Path: args.String("path"), Data: args.HexBytes("data"), Height: args.Int("height"), Prove: args.Bool("prove")}
	if err := args.Err(); err != nil {
		return err
	}
	reply, err := x.cfg.App.Query(x.ctx, req)
	if err != nil {
		return x.appFailed("Query", err)
	}
	comet.Query(x.out.Object().Key("response"), reply)
	x.out.End()
	return nil
}

func (x *exchange) checkTx(args *jsonrpc.Args) error {
	blob, err := x.txArg(args)
	if err != nil {
		return err
	}
	tx, err := blob.AppendTo(nil)
	if err != nil {
		return err
	}
	reply, err := x.cfg.App.CheckTx(x.ctx, tx)
	if err != nil {
		return x.appFailed("CheckTx", err)
	}
	comet.CheckTx(&x.out, reply)
	return nil
}

func (x *exchange) appFailed(call string, err error) error {
	return fmt.Errorf("the application did not answer %s: %w", call, x.explain(err))
}
