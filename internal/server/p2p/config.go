package p2p

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Lane is one of the two ordered streams to a peer.
type Lane uint8

// Each lane has its own connection, queue and reader.
const (
	Control Lane = iota
	Bulk
	laneCount
)

func (l Lane) String() string {
	if l == Control {
		return "control"
	}
	return "bulk"
}

// Peer is an admitted key. Addr is host:port, tried before any address that
// is learnt from the network; it may be empty.
type Peer struct {
	Key  chain.PubKey
	Addr string
}

// Handler hears what happens on the links. Its methods are called from many
// goroutines, and may call any method of the Network but Close.
//
// For one peer, PeerUp and PeerDown alternate, and every call of Frame begins
// and ends between them.
type Handler interface {
	PeerUp(key chain.PubKey)
	PeerDown(key chain.PubKey)
	// Frame owns the frame. Blocking holds up this lane of this peer only. An
	// error drops the link, as Network.Drop does.
	Frame(key chain.PubKey, lane Lane, frame []byte) error
	// Refused is called on each attempt that the peer turns down. It is only
	// that peer's word: the network keeps trying, and PeerUp may follow.
	Refused(key chain.PubKey, refusal Refusal)
}

// Limits bound one lane of one peer. A zero field takes its default.
type Limits struct {
	// FrameBytes is the largest frame, sent or received.
	FrameBytes int
	// QueueBytes and QueueFrames bound what waits to be sent. An empty queue
	// takes any one frame.
	QueueBytes  int
	QueueFrames int
}

var defaultLimits = [laneCount]Limits{
	Control: {FrameBytes: 1 << 20, QueueBytes: 4 << 20, QueueFrames: 16384},
	Bulk:    {FrameBytes: 104 << 20, QueueBytes: 32 << 20, QueueFrames: 16384},
}

// Config describes one end of the network. Signer and Listener are required.
type Config struct {
	Signer  chain.Signer
	Genesis chain.Hash
	// Listener is closed by Network.Close.
	Listener net.Listener
	// Advertise is the host:port at which others reach this node, by default
	// the listener's. A host such as 0.0.0.0 is replaced by that of a link.
	Advertise string
	// Dial opens a connection to host:port, by default over TCP.
	Dial    func(ctx context.Context, addr string) (net.Conn, error)
	Control Limits
	Bulk    Limits
	Logger  *slog.Logger

	pace pace
}

// pace holds every wait. Waits that condemn a peer are counted in ticks, not
// read from the clock, so that a pause of this process is not blamed on it.
type pace struct {
	beat      time.Duration // between pings, and between checks of a link
	probeTick time.Duration
	dial      time.Duration
	handshake time.Duration
	penalty   time.Duration // how long a peer stays out after a fault
}

var defaultPace = pace{
	beat:      time.Second,
	probeTick: 250 * time.Millisecond,
	dial:      3 * time.Second,
	handshake: 10 * time.Second,
	penalty:   time.Second,
}

const (
	silentBeats  = 5
	stalledBeats = 30
	probeTicks   = 6 // longer than a beat, so that a live run is heard to ping

	shortestPause = 10 * time.Millisecond
	longestPause  = 250 * time.Millisecond
	refusedPause  = time.Second
)

func (c Config) withDefaults() (Config, error) {
	if c.Signer == nil || c.Listener == nil {
		return c, errors.New("the peer network needs a signer and a listener")
	}
	c.Advertise = cmp.Or(c.Advertise, c.Listener.Addr().String())
	if err := checkAddress(c.Advertise); err != nil {
		return c, fmt.Errorf("advertised address: %w", err)
	}
	if c.Dial == nil {
		c.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		}
	}
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.pace = cmp.Or(c.pace, defaultPace)
	for lane := range laneCount {
		l, def := c.limits(lane), defaultLimits[lane]
		l.FrameBytes = cmp.Or(l.FrameBytes, def.FrameBytes)
		l.QueueBytes = cmp.Or(l.QueueBytes, def.QueueBytes)
		l.QueueFrames = cmp.Or(l.QueueFrames, def.QueueFrames)
		if min(l.FrameBytes, l.QueueBytes, l.QueueFrames) < 0 || l.FrameBytes > maxFrameBytes {
			return c, fmt.Errorf("the %s lane's limits are %+v: none may be negative, nor a frame above %d bytes", lane, *l, maxFrameBytes)
		}
	}
	return c, nil
}

func (c *Config) limits(lane Lane) *Limits {
	if lane == Control {
		return &c.Control
	}
	return &c.Bulk
}
