package devnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/renown-bft/renown/internal/server/engine"
	"github.com/renown-bft/renown/internal/server/home"
)

// Network runs members in this process, over real sockets and disks. Its
// methods are safe for concurrent use, and its dashboards can stop and start members.
type Network struct {
	homes   []*home.Home
	log     *slog.Logger
	version string
	failed  chan error
	board   *board
	// ctx ends a start that a dashboard asked for, once the network stops.
	ctx    context.Context
	cancel context.CancelFunc

	mu       sync.Mutex
	engines  []*engine.Engine // nil where a member is stopped
	standIns []func() error   // each ends one; nil where there is none
	closed   bool
}

// Member is one member as it stands.
type Member struct {
	Name string
	Home *home.Home
	// RPC is host:port, or empty while the member is stopped.
	RPC string
}

// Start runs a member for each home. If one cannot start, none is left running.
// The context bounds the start only, and version is what the nodes tell clients.
func Start(ctx context.Context, homes []*home.Home, log *slog.Logger, version string) (*Network, error) {
	n := &Network{homes: homes, log: log, version: version, failed: make(chan error, 1), engines: make([]*engine.Engine, len(homes))}
	n.standIns, n.board = make([]func() error, len(homes)), newBoard(n)
	n.ctx, n.cancel = context.WithCancel(context.Background())
	if err := n.startAll(ctx); err != nil {
		return nil, errors.Join(err, n.Stop())
	}
	return n, nil
}

// startAll starts the members at once, so that on a slow disk the first does
// not record the last as failed.
func (n *Network) startAll(ctx context.Context) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	errs := make([]error, len(n.homes))
	var starts sync.WaitGroup
	for i := range n.homes {
		starts.Go(func() {
			errs[i] = n.start(ctx, i)
			n.board.show(i, n.engines[i], nil)
		})
	}
	starts.Wait()
	return cmp.Or(errs...)
}

// Members lists them all, in the order of their homes.
func (n *Network) Members() []Member {
	n.mu.Lock()
	defer n.mu.Unlock()
	members := make([]Member, len(n.homes))
	for i, e := range n.engines {
		members[i] = Member{Name: Name(i), Home: n.homes[i]}
		if e != nil {
			members[i].RPC = e.RPCAddress()
		}
	}
	return members
}

// Failed gives the error of a member that has stopped by itself.
func (n *Network) Failed() <-chan error { return n.failed }

// StartMember starts member i, unless it runs.
func (n *Network) StartMember(ctx context.Context, i int) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := n.check(i); err != nil {
		return err
	}
	err := n.start(ctx, i)
	n.board.show(i, n.engines[i], nil)
	return err
}

func (n *Network) start(ctx context.Context, i int) error {
	if err := n.dismiss(i); err != nil || n.engines[i] != nil {
		return err
	}
	e, err := engine.Start(ctx, engine.Options{Home: n.homes[i], Version: n.version, Log: n.log.With("node", Name(i)), Switchboard: n.board, Nodes: len(n.homes)})
	if err != nil {
		return named(i, err)
	}
	n.engines[i] = e
	go func() {
		<-e.Done()
		if err := e.Err(); err != nil {
			select {
			case n.failed <- named(i, err):
			default: // an earlier failure waits to be read
			}
		}
	}()
	return nil
}

// StopMember stops member i cleanly, if it runs, and leaves the rest running.
func (n *Network) StopMember(i int) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := n.check(i); err != nil {
		return err
	}
	n.board.show(i, nil, nil)
	return n.stop(i)
}

// Stop stops all members at once, so that none records the others as failed.
func (n *Network) Stop() error {
	n.cancel()
	n.board.close()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.closed = true
	errs := make([]error, len(n.engines))
	var stops sync.WaitGroup
	for i := range n.engines {
		stops.Go(func() { errs[i] = errors.Join(n.dismiss(i), n.stop(i)) })
	}
	stops.Wait()
	return errors.Join(errs...)
}

func (n *Network) stop(i int) error {
	e := n.engines[i]
	if e == nil {
		return nil
	}
	n.engines[i] = nil
	return named(i, e.Stop())
}

var errClosed = errors.New("the network has stopped")

func (n *Network) check(i int) error {
	if n.closed {
		return errClosed
	}
	return n.exists(i)
}

func (n *Network) exists(i int) error {
	if i < 0 || i >= len(n.homes) {
		return fmt.Errorf("there is no member %d: want 0 to %d", i, len(n.homes)-1)
	}
	return nil
}

func named(i int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", Name(i), err)
}
