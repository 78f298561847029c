package app_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/app"
)

func TestInitChainMayTakeAnyTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := local(t, &mock{hook: on(func(*abci.ResponseInitChain) { time.Sleep(time.Hour) })}, app.Config{})
		result := make(chan error)
		go func() {
			_, err := a.Handshake(t.Context(), chainOf(t, 1, 10), newDisk())
			result <- err
		}()
		time.Sleep(time.Hour / 2)
		require.ErrorContains(t, a.Ready(), "the app is slow in InitChain")
		require.NotContains(t, a.Ready().Error(), "the node stops")
		require.NoError(t, <-result)
		time.Sleep(app.DefaultPatience)
		require.NoError(t, a.Ready())
	})
}

func TestAStopEndsTheWaitForInitChain(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	address, _ := serve(t, "tcp", &mock{hook: on(func(*abci.ResponseInitChain) {
		stop()
		<-t.Context().Done()
	})})
	_, err := dial(t, address, app.Config{}).Handshake(ctx, chainOf(t, 1, 10), newDisk())
	require.ErrorIs(t, err, context.Canceled)
}
