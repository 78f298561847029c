package app_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/renown-bft/renown/internal/server/app"
)

// onClient makes an app that acts on a query or a transaction that says "trouble".
func onClient(act func() error) *mock {
	return &mock{hook: func(req, _ any) error {
		query, _ := req.(*abci.RequestQuery)
		check, _ := req.(*abci.RequestCheckTx)
		if query.GetPath() == "trouble" || string(check.GetTx()) == "trouble" {
			return act()
		}
		return nil
	}}
}

var troubleQuery = &abci.RequestQuery{Path: "trouble"}

func offer(t *testing.T, a *app.App, txs ...string) (codes []uint32) {
	t.Helper()
	for data := txsOf(txs...).Data; len(codes) < len(data); {
		replies, err := a.CheckOffered(data[len(codes):])
		require.NoError(t, err)
		for _, r := range replies {
			codes = append(codes, r.Code)
		}
	}
	return codes
}

func TestWhatAClientBreaksFailsOnlyItsCall(t *testing.T) {
	everyWay(t, func(t *testing.T, scheme string) {
		for name, act := range map[string]func() error{
			"error":       func() error { return errors.New("no") },
			"unavailable": func() error { return status.Error(codes.Unavailable, "no") },
			"panic":       func() error { panic("no") },
		} {
			if name == "panic" && scheme == "grpc" {
				continue // that ends the app's own process
			}
			n := simpleNode(t, scheme, onClient(act))
			_, err := n.app.Query(t.Context(), troubleQuery)
			require.ErrorContains(t, err, "failed in Query", name)
			_, err = n.app.CheckTx(t.Context(), []byte("trouble"))
			require.ErrorContains(t, err, "failed in CheckTx", name)
			require.Equal(t, []uint32{0, 1}, offer(t, n.app, "a", "trouble"), name)
			require.NotZero(t, offer(t, n.app, "b", "trouble", "c")[1], name)

			_, err = n.app.Query(t.Context(), &abci.RequestQuery{})
			require.NoError(t, err, name)
			require.NoError(t, height(n), name)
		}
	})
}

func TestAClientsCallStillNoticesAnAppThatWasReplaced(t *testing.T) {
	path := socketPath(t)
	listen := func() func() error {
		listener, err := net.Listen("unix", path)
		require.NoError(t, err)
		s := server.NewSocketServerWithListener(listener, &mock{})
		require.NoError(t, s.Start())
		return s.Stop
	}
	stop := listen()
	a := dial(t, "unix://"+path, app.Config{})
	_, err := a.ListSnapshots(t.Context())
	require.NoError(t, err)
	require.NoError(t, stop())
	defer func(stop func() error) { require.NoError(t, stop()) }(listen())
	_, err = a.Query(t.Context(), &abci.RequestQuery{})
	require.Error(t, err)
	require.Error(t, a.Err())
}

// locking serves one call at a time, as CometBFT's socket server does for its app.
func locking(m *mock) *mock {
	var mu sync.Mutex
	hook := m.hook
	m.hook = func(req, reply any) error {
		mu.Lock()
		defer mu.Unlock()
		return hook(req, reply)
	}
	return m
}

// giveUp makes a query that is in the app until release, and leaves it there.
func giveUp(t *testing.T, scheme string, wrap func(*mock) *mock, config app.Config) (n *node, release func()) {
	ctx, cancel := context.WithCancel(t.Context())
	held, release := context.WithCancel(t.Context())
	m := wrap(onClient(func() error { cancel(); <-held.Done(); return nil }))
	var a *app.App
	if scheme == "local" {
		a = local(t, m, config)
	} else {
		address, _ := serve(t, scheme, m)
		a = dial(t, address, config)
	}
	n = startNode(t, a, chainOf(t, 1, 10, 10, 10, 10), newDisk())
	_, err := a.Query(ctx, troubleQuery)
	require.ErrorIs(t, err, context.Canceled)
	return n, release
}

func TestAQueryThatHoldsTheAppsLockIsNoHang(t *testing.T) {
	everyWay(t, func(t *testing.T, scheme string) {
		t.Parallel()
		n, release := giveUp(t, scheme, locking, app.Config{Deadline: time.Second, Patience: 400 * time.Millisecond})
		result := make(chan error, 1)
		go func() { result <- height(n) }()
		require.Eventually(t, func() bool {
			err := n.app.Ready()
			return n.app.Err() != nil || err != nil && strings.Contains(err.Error(), "no answer for 1.") && strings.Contains(err.Error(), "a client's Query")
		}, time.Minute, 5*time.Millisecond)
		release()
		require.NoError(t, <-result)
	})
}

func TestASlowQueryOverGRPCHoldsUpNothing(t *testing.T) {
	n, _ := giveUp(t, "grpc", func(m *mock) *mock { return m }, app.Config{})
	_, err := n.app.Query(t.Context(), &abci.RequestQuery{})
	require.NoError(t, err)
	require.NoError(t, height(n))
	require.NoError(t, n.app.Ready())
}

func TestAQueryIsAHangOnlyOnceItHasLongHeldTheNodeUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, release := giveUp(t, "local", func(m *mock) *mock { return m }, app.Config{})
		defer release()
		time.Sleep(20 * app.DefaultDeadline)
		require.NoError(t, n.app.Ready(), "nothing waits for it")
		began := time.Now()
		require.ErrorIs(t, height(n), app.ErrHung)
		require.InDelta(t, 10*app.DefaultDeadline, time.Since(began), float64(2*time.Second))
	})
}

func TestEndlessSlowQueriesLeaveTheChainHalfOfTheApp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const block, span = 10 * time.Millisecond, 20 * time.Second
		n := simpleNode(t, "local", &mock{hook: func(req, _ any) error {
			switch req.(type) {
			case *abci.RequestQuery:
				time.Sleep(time.Second)
			case *abci.RequestFinalizeBlock:
				time.Sleep(block)
			}
			return nil
		}})
		ctx, cancel := context.WithTimeout(t.Context(), span)
		defer cancel()
		var clients sync.WaitGroup
		for range 5 {
			clients.Go(func() {
				for ctx.Err() == nil {
					_, _ = n.app.Query(ctx, troubleQuery)
				}
			})
		}
		for ctx.Err() == nil {
			n.grow(1)
		}
		clients.Wait()
		require.InDelta(t, 0.5, float64(n.State.Height)*float64(block)/float64(span), 0.06)
	})
}

func TestASlowOfferIsCutShortAndAVerySlowOneRejected(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := local(t, &mock{hook: on(func(*abci.ResponseCheckTx) { time.Sleep(10 * time.Millisecond) })}, app.Config{})
		replies, err := a.CheckOffered(make([][]byte, 1000))
		require.NoError(t, err)
		require.Less(t, len(replies), 10)

		a = local(t, onClient(func() error { time.Sleep(2 * app.DefaultDeadline); return nil }), app.Config{})
		require.Equal(t, []uint32{1, 0}, offer(t, a, "trouble", "a"))
	})
}

func TestAClientCannotMakeTheNodeReadAnyAmount(t *testing.T) {
	huge := make([]byte, 65<<20)
	for _, scheme := range []string{"unix", "grpc"} {
		n := simpleNode(t, scheme, &mock{hook: on(func(r *abci.ResponseQuery) { r.Value = huge })})
		_, err := n.app.Query(t.Context(), troubleQuery)
		require.ErrorContains(t, err, "67108864")
		require.NoError(t, height(n))
	}
}
