package app_test

import (
	"context"
	"net"
	"runtime"
	"strings"
	"testing"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/app"
)

type witness struct {
	doubt     app.Doubt
	peers     *chain.Execution
	retracted bool
}

func (w *witness) Doubt(chain.Height) (app.Doubt, error) { return w.doubt, nil }
func (w *witness) Entrust(chain.Height) error            { return nil }

func (w *witness) Vouch(context.Context, chain.Height, error) (*chain.Execution, error) {
	return w.peers, nil
}

func (w *witness) Retract(chain.Height, error) error {
	w.retracted = true
	return nil
}

func TestWhichAnswerToTheNewestBlockIsCommitted(t *testing.T) {
	type change = func(*abci.ResponseFinalizeBlock)
	var (
		hash    = func(r *abci.ResponseFinalizeBlock) { r.AppHash = []byte("new") }
		results = func(r *abci.ResponseFinalizeBlock) { r.TxResults[0].Code = 1 }
		updates = func(r *abci.ResponseFinalizeBlock) { r.ValidatorUpdates = append(r.ValidatorUpdates, updateOf(7, 1)) }
	)
	for name, c := range map[string]struct {
		doubt           app.Doubt
		unstored, older bool
		change          change
		peers           string // whether they have the "old" answer, the "new" or none
		refusal         string
	}{
		"rolled back":                    {change: hash},
		"restarted before it answered":   {unstored: true},
		"a survivor repeats itself":      {doubt: app.Survivor},
		"a survivor has another hash":    {doubt: app.Survivor, change: hash, refusal: "the app hash 6E6577, but earlier"},
		"a survivor has other results":   {doubt: app.Survivor, change: results, refusal: "the results hash"},
		"a survivor has other updates":   {doubt: app.Survivor, change: updates, refusal: "the updates"},
		"a survivor, and nobody to ask":  {doubt: app.Survivor, unstored: true, refusal: "restart the program"},
		"a survivor agrees with peers":   {doubt: app.Survivor, unstored: true, peers: "old"},
		"a survivor differs from peers":  {doubt: app.Survivor, unstored: true, peers: "old", change: hash, refusal: "its peers have"},
		"unknown, and peers have mended": {doubt: app.Unknown, change: hash, peers: "new"},
		"unknown, and peers have not":    {doubt: app.Unknown, change: hash, peers: "old", refusal: "its peers have"},
		"unknown, and nobody to ask":     {doubt: app.Unknown, change: hash, refusal: "renown rollback"},
		"unknown, but further behind":    {doubt: app.Unknown, unstored: true, older: true},
	} {
		t.Run(name, func(t *testing.T) {
			n, _ := history(t, 10)
			m, old, mended := appAt(n, 12), n.Execution, n.Execution
			mended.AppHash = []byte("new")
			if c.older {
				m = appAt(n, 11)
			}
			if c.change != nil {
				m.hook = on(c.change)
			}
			if c.unstored {
				delete(n.disk.executions, 13)
			}
			before := n.disk.executions[13]
			w := &witness{doubt: c.doubt, peers: map[string]*chain.Execution{"old": &old, "new": &mended}[c.peers]}
			r, err := local(t, m, app.Config{Witness: w}).Handshake(t.Context(), n.State.Chain, n.disk)
			require.Equal(t, c.refusal == "" && c.change != nil, w.retracted)
			if c.refusal != "" {
				require.ErrorContains(t, err, c.refusal)
				require.Empty(t, requests[abci.RequestCommit](m))
				require.Equal(t, before, n.disk.executions[13])
				return
			}
			require.NoError(t, err)
			require.EqualValues(t, 13, m.height)
			require.Equal(t, &r.Execution, n.disk.executions[13])
		})
	}
}

func TestAnInstanceChangesOnlyWithARestart(t *testing.T) {
	for _, scheme := range remote {
		t.Run(scheme, func(t *testing.T) {
			address, stop := serve(t, scheme, &mock{})
			first := dial(t, address, app.Config{}).Instance()
			if scheme != "unix" && runtime.GOOS != "linux" {
				require.Empty(t, first.Run)
				return
			}
			require.NotEmpty(t, first.Run)
			require.Equal(t, first, dial(t, address, app.Config{}).Instance())

			stop()
			network, target, _ := strings.Cut(strings.Replace(address, "grpc", "tcp", 1), "://")
			// A file's time moves with the system's tick, which no real restart fits in.
			require.Eventually(t, func() bool {
				listener, err := net.Listen(network, target)
				if err != nil {
					return false
				}
				s := server.NewSocketServerWithListener(listener, &mock{})
				require.NoError(t, s.Start())
				defer func() { _ = s.Stop() }()
				run := dial(t, address, app.Config{}).Instance().Run
				return run != "" && run != first.Run
			}, app.DefaultStartup, 1)
		})
	}
}
