package app_test

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/app"
)

// height takes a node through every call of one height.
func height(n *node) error {
	a, s, b := n.app, n.State, n.block("tx")
	_, screen := a.CheckTxs([][]byte{{1}, {2}}, false)
	_, build := a.Build(s, &b.Head, b.Records.Parent, b.Txs, 1<<20)
	_, check := a.Check(s, b)
	_, extend := a.Extend(s, b)
	_, verify := a.Verify(s, &chain.Vote{Height: s.Height, Extension: &chain.Extension{}})
	_, finalize := a.Finalize(chain.Final{Block: b}, s)
	_, commit := a.Commit()
	return errors.Join(screen, build, check, extend, verify, finalize, commit)
}

func wantFailure(t *testing.T, a *app.App, err error, want string) {
	t.Helper()
	require.ErrorContains(t, err, want)
	<-a.Done()
	require.ErrorIs(t, err, a.Ready())
	_, later := a.Info(t.Context())
	require.Equal(t, a.Err(), later)
}

func TestNonsenseFailsTheApp(t *testing.T) {
	for want, hook := range map[string]func(req, reply any) error{
		"PrepareProposal at height 1: it chose 1048577 bytes": on(func(r *abci.ResponsePrepareProposal) { r.Txs = [][]byte{make([]byte, 1<<20-3)} }),
		"PrepareProposal at height 1: it chose 262145 transactions": on(func(r *abci.ResponsePrepareProposal) {
			r.Txs = make([][]byte, chain.MaxBlockTxs+1)
		}),
		"ProcessProposal at height 1: its status is UNKNOWN": on(func(r *abci.ResponseProcessProposal) { r.Status = 0 }),
		"VerifyVoteExtension at height 1: its status is 7":   on(func(r *abci.ResponseVerifyVoteExtension) { r.Status = 7 }),
		"ExtendVote at height 1: its extension has":          on(func(r *abci.ResponseExtendVote) { r.VoteExtension = make([]byte, 1<<20+1) }),
		"FinalizeBlock at height 1: it gave 0 results for 1": on(func(r *abci.ResponseFinalizeBlock) { r.TxResults = nil }),
		"FinalizeBlock at height 1: its result for":          on(func(r *abci.ResponseFinalizeBlock) { r.TxResults[0] = nil }),
		"FinalizeBlock at height 1: its app hash has 257":    on(func(r *abci.ResponseFinalizeBlock) { r.AppHash = make([]byte, 257) }),
		"Commit at height 1: it panicked: boom":              on(func(*abci.ResponseCommit) { panic("boom") }),
		"CheckTx at height 0: it panicked: boom":             on(func(*abci.ResponseCheckTx) { panic("boom") }),
	} {
		n := simpleNode(t, "local", &mock{hook: hook})
		wantFailure(t, n.app, height(n), want)
	}
	n := simpleNode(t, "local", &silent{})
	wantFailure(t, n.app, height(n), "Commit at height 1: it gave neither a reply nor an error")
}

type silent struct{ mock }

func (*silent) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	return nil, nil
}

func failing[T any]() *mock {
	return &mock{hook: func(req, _ any) error {
		if _, ok := req.(*T); ok {
			return errors.New("disk full")
		}
		return nil
	}}
}

func TestAnErrorNamesItsCall(t *testing.T) {
	everyWay(t, func(t *testing.T, scheme string) {
		for want, m := range map[string]*mock{
			"FinalizeBlock at height 1": failing[abci.RequestFinalizeBlock](), "CheckTx at height 0": failing[abci.RequestCheckTx](),
		} {
			n := simpleNode(t, scheme, m)
			wantFailure(t, n.app, height(n), want)
			cause := "disk full"
			if scheme == "tcp" || scheme == "unix" {
				// CometBFT's server may close the connection before it has flushed an error.
				cause += "|the connection"
			}
			require.Regexp(t, cause, n.app.Err().Error())
		}
	})
}

func TestAQueryCannotStopTheNode(t *testing.T) {
	for _, n := range []*node{
		simpleNode(t, "local", failing[abci.RequestQuery]()),
		simpleNode(t, "grpc", failing[abci.RequestQuery]()),
		simpleNode(t, "local", &mock{hook: on(func(*abci.ResponseQuery) { panic("disk full") })}),
	} {
		_, err := n.app.Query(t.Context(), &abci.RequestQuery{})
		require.ErrorContains(t, err, "disk full")
		require.NoError(t, height(n))
	}
}

func TestAHungCallIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release := make(chan struct{})
		n := simpleNode(t, "local", &mock{hook: on(func(*abci.ResponseFinalizeBlock) { <-release })})
		time.Sleep(2 * app.DefaultDeadline)
		require.NoError(t, n.app.Ready(), "idleness is no fault")

		result := make(chan error)
		go func() { result <- height(n) }()
		time.Sleep(2 * app.DefaultPatience)
		require.ErrorContains(t, n.app.Ready(), "the app is slow in FinalizeBlock at height 1: no answer for")
		require.ErrorContains(t, n.app.Ready(), "the node stops at 2m0s, so raise app_timeout")
		require.NoError(t, n.app.Err())

		brief, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := n.app.Query(brief, &abci.RequestQuery{})
		require.ErrorIs(t, err, context.DeadlineExceeded)

		_, err = n.app.CheckTxs([][]byte{{1}}, false) // waits behind it, until the deadline
		require.ErrorIs(t, err, app.ErrHung)
		wantFailure(t, n.app, err, "FinalizeBlock at height 1: no answer within 2m0s")
		close(release)
		require.ErrorIs(t, <-result, app.ErrHung)
	})
}

func TestAnIdleAppIsWatched(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var trouble atomic.Pointer[func() error]
		a := local(t, &mock{hook: func(_, _ any) error {
			if f := trouble.Load(); f != nil {
				return (*f)()
			}
			return nil
		}}, app.Config{})
		for want, f := range map[string]func() error{
			"Info at height 0: no answer for": func() error { time.Sleep(3 * app.DefaultPatience); return nil },
			"Info at height 0: disk full":     func() error { return errors.New("disk full") },
		} {
			trouble.Store(&f)
			time.Sleep(2 * app.DefaultPatience)
			require.ErrorContains(t, a.Ready(), want)
			trouble.Store(nil)
			time.Sleep(3 * app.DefaultPatience)
			require.NoError(t, a.Ready())
		}
	})
}

func TestASlowBatchNeitherTimesOutNorBlocksABlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := &mock{hook: on(func(*abci.ResponseCheckTx) { time.Sleep(time.Minute) })}
		n := simpleNode(t, "local", m)
		result := make(chan error, 1)
		go func() {
			_, err := n.app.CheckTxs(make([][]byte, 10), false)
			result <- err
		}()
		synctest.Wait()
		_, err := n.app.Finalize(chain.Final{Block: n.block()}, n.State)
		require.NoError(t, err)
		require.Less(t, len(requests[abci.RequestCheckTx](m)), 3)
		_, err = n.app.Commit()
		require.NoError(t, err)
		require.Len(t, requests[abci.RequestCheckTx](m), 10, "Commit flushes the mempool's calls")
		require.NoError(t, <-result)
	})
}

func TestCallsInProcessNeverOverlap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var inside, overlaps atomic.Int32
		n := simpleNode(t, "local", &mock{hook: func(_, _ any) error {
			if inside.Add(1) > 1 {
				overlaps.Add(1)
			}
			time.Sleep(time.Millisecond)
			inside.Add(-1)
			return nil
		}})
		var group sync.WaitGroup
		for range 10 {
			group.Go(func() { _, _ = n.app.CheckTxs(make([][]byte, 5), false) })
			group.Go(func() { _, _ = n.app.Query(t.Context(), &abci.RequestQuery{}) })
			group.Go(func() { _, _ = n.app.LoadSnapshotChunk(t.Context(), &abci.RequestLoadSnapshotChunk{}) })
		}
		n.grow(5)
		group.Wait()
		require.Zero(t, overlaps.Load())
	})
}

func TestARemoteAppThatDiesOrHangsIsNoticed(t *testing.T) {
	for _, scheme := range remote {
		t.Run(scheme, func(t *testing.T) {
			address, stop := serve(t, scheme, &mock{})
			a := dial(t, address, app.Config{Patience: 20 * time.Millisecond})
			_, err := a.Info(t.Context())
			require.NoError(t, err)
			stop()
			<-a.Done()
			require.ErrorContains(t, a.Err(), "failed in Info at height 0")
			require.NotErrorIs(t, a.Err(), app.ErrHung)

			release := make(chan struct{})
			defer close(release)
			address, _ = serve(t, scheme, &mock{hook: func(_, _ any) error { <-release; return nil }})
			_, err = dial(t, address, app.Config{Deadline: 40 * time.Millisecond}).CheckTxs(make([][]byte, 3), false)
			require.ErrorIs(t, err, app.ErrHung)
		})
	}
}

func TestBytesThatAreNotABCIAreNamed(t *testing.T) {
	for reply, want := range map[string]string{
		"":                       "closed the connection",
		"\x02\xff\xff":           "not ABCI",
		"\x06\x0a\x04\x0a\x02no": `it reported the error "no"`,
		"\x02\x1a\x00":           "answered with *types.Response_Flush",
		"\xff\xff\xff\xff\x7f":   "announced a reply of",
		"\xff\xff\xff\xff\x07":   "closed the connection",
	} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		a := dial(t, "tcp://"+listener.Addr().String(), app.Config{})
		for range 4 {
			conn, err := listener.Accept()
			require.NoError(t, err)
			go func() {
				defer conn.Close()
				_, _ = io.WriteString(conn, reply)
				_ = conn.(*net.TCPConn).CloseWrite()
				_, _ = io.Copy(io.Discard, conn)
			}()
		}
		require.NoError(t, listener.Close())
		_, err = a.Info(t.Context())
		wantFailure(t, a, err, want)
	}
}

func TestDialWaitsAWhile(t *testing.T) {
	for _, bad := range []string{"kvstore", "http://127.0.0.1:1", "tcp://127.0.0.1", "grpc://", "unix://"} {
		_, err := app.Dial(t.Context(), bad, app.Config{})
		require.ErrorContains(t, err, "is not an app's address")
	}
	synctest.Test(t, func(t *testing.T) {
		path := socketPath(t)
		_, err := app.Dial(t.Context(), "unix://"+path, app.Config{Startup: time.Second})
		require.ErrorContains(t, err, "no app answered at unix://"+path+" within 1s")

		result := make(chan error)
		go func() {
			a, err := app.Dial(t.Context(), "unix://"+path, app.Config{})
			if err == nil {
				a.Close()
			}
			result <- err
		}()
		time.Sleep(time.Second)
		listener, err := net.Listen("unix", path)
		require.NoError(t, err)
		defer listener.Close()
		require.NoError(t, <-result)
	})
}
