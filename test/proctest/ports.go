package proctest

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// Ports come in blocks, below the range from which systems give out ports of
// their own accord, so that no outgoing connection takes a stopped node's.
const (
	firstPort  = 10_000
	blockPorts = 64
	portBlocks = 150
)

// Ports returns the first of count free loopback ports in a row. No other test
// that asks here, in any process, gets them before this one ends: it keeps
// listening on a further port, which stands for the block.
func Ports(t testing.TB, count int) int {
	t.Helper()
	if count >= blockPorts {
		t.Fatalf("%d ports: want fewer than %d", count, blockPorts)
	}
	for _, block := range rand.Perm(portBlocks) {
		base := firstPort + block*blockPorts
		if claim, err := listen(base); err == nil {
			t.Cleanup(func() { claim.Close() })
			if free(base+1, count) {
				return base + 1
			}
		}
	}
	t.Fatalf("there are no %d free ports in a row", count)
	return 0
}

func listen(port int) (net.Listener, error) {
	return net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
}

// free probes while no process is being started: a child holds a copy of each
// listener until it has become the command, and would keep the port busy.
func free(first, count int) bool {
	starting.Lock()
	defer starting.Unlock()
	for port := first; port < first+count; port++ {
		l, err := listen(port)
		if err != nil {
			return false
		}
		l.Close()
	}
	return true
}
