package engine_test

import (
	"context"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/engine"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/test/proctest"
)

func TestAJoiningNodeRefusesOrders(t *testing.T) {
	t.Parallel()
	h := network(t)[0]
	// No peer runs, so the join goes on until it is called off.
	h.Config.Join = home.Join{TrustHeight: 1, TrustHash: chain.Hash{1}}
	ctx, callOff := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() {
		_, err := engine.Start(ctx, engine.Options{Home: h.Home, Log: slog.New(slog.DiscardHandler)})
		ended <- err
	}()
	defer func() {
		callOff()
		require.ErrorIs(t, <-ended, context.Canceled)
	}()
	c := h.Client
	proctest.Until(t, "the node answers", func() bool { return c.Call(ctx, "challenge", nil, new(struct{})) == nil })

	err := c.Operator(h.Key, h.Chain.Domain.Genesis).Order(ctx, []byte("{}"))
	require.ErrorContains(t, err, "takes no order until it has joined")
}
