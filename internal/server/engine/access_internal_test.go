package engine

import (
	"crypto/tls"
	"net"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/rpc"
)

func TestLeavingLoopbackUnguardedIsWarnedOf(t *testing.T) {
	tokens, certificate := []string{"t"}, new(tls.Certificate)
	for _, ip := range []net.IP{net.IPv4zero, net.IPv6unspecified, net.IPv4(192, 0, 2, 1)} {
		at := &net.TCPAddr{IP: ip}
		require.Contains(t, exposure(at, &rpc.Access{}), "without a token")
		require.Contains(t, exposure(at, &rpc.Access{Certificate: certificate}), "without a token")
		require.Contains(t, exposure(at, &rpc.Access{WriteTokens: tokens}), "without TLS")
		require.Empty(t, exposure(at, &rpc.Access{WriteTokens: tokens, Certificate: certificate}))
	}
	require.Empty(t, exposure(&net.TCPAddr{IP: net.IPv6loopback}, &rpc.Access{}))
}
