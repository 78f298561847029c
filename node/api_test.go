package node

import (
	"context"
	"log/slog"

	abci "github.com/cometbft/cometbft/abci/types"
)

// Programs rely on these, and can name no internal type. A change that stops
// this file from compiling breaks them.
var (
	_ func(context.Context, Config) (*Node, error) = Start
	_ func(string, int) ([]string, error)          = WriteTestnet

	_ = Config{Home: "", App: abci.Application(nil), Logger: slog.Default()}

	_ interface {
		RPCAddress() string
		Done() <-chan struct{}
		Stop() error
	} = (*Node)(nil)
)
