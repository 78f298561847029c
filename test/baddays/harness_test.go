package baddays

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"github.com/stretchr/testify/require"
	"maps"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/server/engine"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/test/proctest"
)

var program proctest.Program

// failed marks the last words of a process that stops by itself.
const failed = "the node failed:"

func TestMain(m *testing.M) {
	program = proctest.Self(func() {
		if err := runNode(os.Args[len(os.Args)-1]); err != nil {
			fmt.Fprintln(os.Stderr, failed, err)
			os.Exit(1)
		}
	})
	m.Run()
}

// runNode stands in for `renown node --home DIR`.
func runNode(dir string) error {
	h, err := home.Load(dir)
	if err != nil {
		return err
	}
	e, err := engine.Start(context.Background(), engine.Options{Home: h})
	if err != nil {
		return err
	}
	<-e.Done()
	return e.Err()
}

// member is one home, which runs in this process or in one of its own.
type member struct{ *proctest.Local }

// network writes four homes on free ports. Short rounds keep a lost leader cheap.
func network(t testing.TB) []*member { return networkOf(t, catalog.Default().Name) }

func networkOf(t testing.TB, protocol string) []*member {
	t.Helper()
	homes := proctest.Homes(t, 4, protocol)
	members := make([]*member, len(homes))
	for i, h := range homes {
		h.Config.RoundTimeout = 100 * time.Millisecond
		members[i] = newMember(t, h)
	}
	return members
}

func newMember(t testing.TB, h *home.Home) *member {
	h.Config.RPC.Pprof = true
	return &member{proctest.NewLocal(t, h)}
}

func (m *member) saveConfig() {
	require.NoError(m.T, home.WriteConfig(m.Path(home.ConfigFile), m.Config))
}

// spawn runs the member as a process, and waits until it answers.
func (m *member) spawn() *proctest.Node {
	m.saveConfig()
	n := program.Node(m.T, m.Dir)
	n.Start()
	return n
}

func (m *member) stopped() bool {
	select {
	case <-m.Done():
		return true
	default:
		return false
	}
}

// receipts gives the height at which each key was acknowledged.
type receipts map[string]chain.Height

func valueOf(key string, size int) []byte { return bytes.Repeat([]byte(key), 1+size/len(key)) }

// lacks names an acknowledged write that the member does not hold at its height.
func (m *member) lacks(acknowledged receipts, size int) error {
	for key, height := range acknowledged {
		value := valueOf(key, size)
		found, err := m.Client.Query(m.T.Context(), "", []byte(key), false)
		if err != nil {
			return err
		}
		fate, err := m.Fate(m.T.Context(), chain.Sum(fmt.Appendf(nil, "%s=%s", key, value)))
		if err != nil || !bytes.Equal(found.Value, value) || fate.Height != height {
			return errors.Join(err, fmt.Errorf("%s was acknowledged at height %d, and is now %.20q at %d", key, height, found.Value, fate.Height))
		}
	}
	return nil
}

// load is clients that each wait for one write's receipt before the next.
type load struct {
	stop func()

	mu           sync.Mutex
	acknowledged receipts
}

// startLoad gives each member one client, which outlives failures.
func startLoad(t testing.TB, name string, size int, members ...*member) *load {
	ctx, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	l := &load{acknowledged: receipts{}, stop: func() { cancel(); clients.Wait() }}
	t.Cleanup(l.stop)
	for i, m := range members {
		clients.Go(func() {
			for n := 0; ctx.Err() == nil; n++ {
				key := fmt.Sprintf("%s-%d-%d", name, i, n)
				receipt, err := m.Client.Commit(ctx, fmt.Appendf(nil, "%s=%s", key, valueOf(key, size)))
				if err != nil {
					time.Sleep(5 * time.Millisecond)
					continue
				}
				l.mu.Lock()
				l.acknowledged[key] = receipt.Height
				l.mu.Unlock()
			}
		})
	}
	return l
}

func (l *load) receipts() receipts {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maps.Clone(l.acknowledged)
}

func (l *load) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.acknowledged)
}

// await waits for further receipts.
func (l *load) await(t testing.TB, more int) {
	t.Helper()
	want := l.count() + more
	proctest.Until(t, fmt.Sprintf("%d more writes commit", more), func() bool { return l.count() >= want })
}

// fewer cuts a count for the race detector's run.
func fewer(count int) int {
	if testing.Short() {
		return max(1, count/4)
	}
	return count
}
