package app

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const redialPause = 50 * time.Millisecond

// Dial connects to an application at tcp://HOST:PORT, unix://PATH or
// grpc://HOST:PORT, waiting for one that is still starting. The context bounds
// only the dialling.
func Dial(ctx context.Context, address string, config Config) (*App, error) {
	scheme, target, _ := strings.Cut(address, "://")
	network, valid := "tcp", false
	switch scheme {
	case "unix":
		network, valid = "unix", target != ""
	case "tcp", "grpc":
		_, port, err := net.SplitHostPort(target)
		valid = err == nil && port != ""
	}
	if !valid {
		return nil, fmt.Errorf("%q is not an app's address: want tcp://HOST:PORT, unix://PATH or grpc://HOST:PORT", address)
	}

	wait := cmp.Or(config.Startup, DefaultStartup)
	waiting, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	var conns [laneCount]connection
	instance := Instance{Address: address}
	for i := range conns {
		conn, err := dialPatiently(waiting, network, target)
		if err == nil && laneID(i) == consensusLane {
			instance.Run = runOf(conn, target)
		}
		if err == nil && scheme == "grpc" {
			conns[i], err = newGRPC(conn)
		} else if err == nil {
			conns[i] = newSocket(conn, network, target)
		}
		if err != nil {
			for _, open := range conns[:i] {
				open.close()
			}
			if ctx.Err() != nil {
				return nil, fmt.Errorf("waiting for the app at %s: %w", address, ctx.Err())
			}
			return nil, fmt.Errorf("no app answered at %s within %s; start it, or check the address: %w", address, wait, err)
		}
	}
	capacity := int64(chain.MaxBlockBytes)
	if scheme == "grpc" {
		capacity = grpcCapacity(config.MaxTxBytes)
	}
	a := start(config, nil, capacity, conns)
	a.instance = instance
	return a, nil
}

func dialPatiently(ctx context.Context, network, target string) (net.Conn, error) {
	var first error
	for {
		conn, err := new(net.Dialer).DialContext(ctx, network, target)
		if err == nil {
			return conn, nil
		}
		first = cmp.Or(first, err) // the last says only that time ran out
		select {
		case <-ctx.Done():
			return nil, first
		case <-time.After(redialPause):
		}
	}
}
