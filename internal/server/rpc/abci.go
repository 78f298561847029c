package rpc

import (
	"context"
	"fmt"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/comet"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

func (x *exchange) abciInfo(*jsonrpc.Args) error {
	info, err := askApp(x, "Info", x.cfg.App.Info)
	if err != nil {
		return err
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
	reply, err := askApp(x, "Query", func(ctx context.Context) (*abci.ResponseQuery, error) { return x.cfg.App.Query(ctx, req) })
	if err != nil {
		return err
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
	reply, err := askApp(x, "CheckTx", func(ctx context.Context) (*abci.ResponseCheckTx, error) { return x.cfg.App.CheckTx(ctx, tx) })
	if err != nil {
		return err
	}
	comet.CheckTx(&x.out, reply)
	return nil
}

// askApp gives the application QueryWait to answer, even if the client leaves: the
// application may work on, and a client that kept leaving would pile up calls in it.
func askApp[Reply interface{ Size() int }](x *exchange, call string, ask func(context.Context) (Reply, error)) (reply Reply, err error) {
	deadline := time.Now().Add(x.limits.QueryWait)
	ctx, cancel := context.WithDeadline(x.life, deadline)
	defer cancel()
	switch reply, err = ask(ctx); {
	case err == nil && reply.Size() > x.limits.BufferBytes/2:
		err = fmt.Errorf("the application's answer to %s has %d bytes, over the limit of %d: ask for less", call, reply.Size(), x.limits.BufferBytes/2)
	case err != nil && !time.Now().Before(deadline):
		err = jsonrpc.Errorf(api.TryAgain, "the application did not answer %s within %s (rpc.query_timeout), as it is busy or was asked for too much", call, x.limits.QueryWait)
	case err != nil:
		err = fmt.Errorf("the application did not answer %s: %w", call, x.explain(err))
	}
	return reply, err
}
