package sockets_test

import (
	"errors"
	"net"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/net/nettest"

	"github.com/renown-bft/renown/internal/server/sockets"
)

func connect() (dialled, accepted net.Conn, stop func(), err error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, nil, err
	}
	defer l.Close()
	if dialled, err = net.Dial("tcp", l.Addr().String()); err != nil {
		return nil, nil, nil, err
	}
	if accepted, err = sockets.Listener(l).Accept(); err != nil {
		return nil, nil, nil, errors.Join(err, dialled.Close())
	}
	return sockets.Direct(dialled), accepted, func() {
		dialled.Close()
		accepted.Close()
	}, nil
}

func TestItBehavesAsAConn(t *testing.T) { nettest.TestConn(t, connect) }

func TestAResetIsAnErrorAndNotAnEnd(t *testing.T) {
	a, b, stop, err := connect()
	require.NoError(t, err)
	defer stop()
	require.NoError(t, a.(interface{ SetLinger(int) error }).SetLinger(0))
	require.NoError(t, a.Close())

	_, err = b.Read(make([]byte, 1))
	failure, ok := errors.AsType[*net.OpError](err)
	require.True(t, ok, "%v", err)
	require.Equal(t, "read", failure.Op)
	require.ErrorAs(t, err, new(syscall.Errno))
	_, err = b.Write([]byte{1})
	require.Error(t, err)
	_, err = a.Write([]byte{1})
	require.ErrorIs(t, err, net.ErrClosed)
}
