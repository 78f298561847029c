package devnet

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/renown-bft/renown/internal/server/dashboard"
	"github.com/renown-bft/renown/internal/server/engine"
)

// board is the network as its dashboards see it. It has a lock of its own,
// because a member that is being stopped waits for their requests.
type board struct {
	network *Network
	flips   sync.WaitGroup

	mu       sync.Mutex
	switches []dashboard.Switch
	views    []*dashboard.View // nil where a member is not running
	closed   bool
}

func newBoard(n *Network) *board {
	b := &board{network: n, views: make([]*dashboard.View, len(n.homes))}
	for i, h := range n.homes {
		b.switches = append(b.switches, dashboard.Switch{Name: Name(i), Address: h.PubKey().Address().String(), Position: dashboard.Stopped})
	}
	return b
}

func (b *board) Switches() []dashboard.Switch {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.switches)
}

func (b *board) Flip(i int, on bool) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return errClosed
	}
	if err := b.network.exists(i); err != nil {
		return err
	}
	from, through := dashboard.Running, dashboard.Stopping
	if on {
		from, through = dashboard.Stopped, dashboard.Starting
	}
	s := &b.switches[i]
	if s.Position != from {
		return fmt.Errorf("%s is %s already", s.Name, s.Position)
	}
	s.Position, s.Trouble = through, ""
	b.flips.Go(func() { b.network.flip(i, on) })
	return nil
}

// show records whether member i runs, and what went wrong, if anything.
func (b *board) show(i int, e *engine.Engine, trouble error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.switches[i].Position, b.views[i] = dashboard.Stopped, nil
	if e != nil {
		b.switches[i].Position, b.views[i] = dashboard.Running, e.View()
	}
	if trouble != nil {
		b.switches[i].Trouble = trouble.Error()
	}
}

// view is that of the first member that runs, or nil.
func (b *board) view() *dashboard.View {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i, s := range b.switches {
		if s.Position == dashboard.Running {
			return b.views[i]
		}
	}
	return nil
}

// close refuses further flips, and waits for those under way.
func (b *board) close() {
	b.mu.Lock()
	b.closed = true
	b.mu.Unlock()
	b.flips.Wait()
}

// flip starts or stops a member for a dashboard. If that leaves it stopped, a
// stand-in keeps its page alive, so that the page can start it again.
func (n *Network) flip(i int, on bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	address := n.homes[i].Config.RPC.Listen
	var err error
	if on {
		err = n.start(n.ctx, i)
	} else {
		err = n.stop(i)
	}
	if n.engines[i] == nil && n.standIns[i] == nil {
		reason := fmt.Errorf("%s was stopped from the dashboard: start it again at %s, or use another member", Name(i), dashboard.Path)
		var failed error
		n.standIns[i], failed = engine.StandIn(n.homes[i], address, dashboard.Handler(n.board.view, n.board), reason)
		err = errors.Join(err, failed)
	}
	n.board.show(i, n.engines[i], err)
}

// dismiss ends member i's stand-in, if it has one.
func (n *Network) dismiss(i int) error {
	stop := n.standIns[i]
	if stop == nil {
		return nil
	}
	n.standIns[i] = nil
	return named(i, stop())
}
