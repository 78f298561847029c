package sockets_test

import (
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/renown-bft/renown/internal/server/sockets"
)

func TestTheSystemTakesTheBacklog(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer l.Close()
	require.NoError(t, sockets.Backlog(l, 7))

	raw, err := l.(*net.TCPListener).SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) {
		info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
		require.NoError(t, err)
		require.EqualValues(t, 7, info.Sacked, "where a listener reports its backlog")
	}))
}

func TestTheSystemHoldsLittleForAClientThatDoesNotRead(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer l.Close()
	deaf, err := net.Dial("tcp", l.Addr().String())
	require.NoError(t, err)
	defer deaf.Close()
	conn, err := sockets.Listener(l).Accept()
	require.NoError(t, err)
	defer conn.Close()

	require.NoError(t, conn.SetWriteDeadline(time.Now().Add(100*time.Millisecond)))
	taken, err := conn.Write(make([]byte, 8<<20))
	require.Error(t, err)
	require.Less(t, taken, 1<<20)
}
