package app

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	abci "github.com/cometbft/cometbft/abci/types"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

// grpcConn speaks gRPC over one connection, and never makes another: an
// application that has restarted needs a new handshake, not the next call.
type grpcConn struct {
	conn   net.Conn
	client *grpc.ClientConn
}

func newGRPC(conn net.Conn) (*grpcConn, error) {
	unused := make(chan net.Conn, 1)
	unused <- conn
	client, err := grpc.NewClient("passthrough:///"+conn.RemoteAddr().String(),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithIdleTimeout(0),
		grpc.WithDisableRetry(),
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) {
			select {
			case conn := <-unused:
				return conn, nil
			default:
				return nil, errors.New("the app closed the connection")
			}
		}))
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	// A server drops a connection that stays silent, as the snapshot lane may.
	client.Connect()
	return &grpcConn{conn, client}, nil
}

func (g *grpcConn) close() {
	_ = g.client.Close()
	_ = g.conn.Close()
}

func (g *grpcConn) invoke(ctx context.Context, call string, req, reply any, limit int) error {
	switch s := status.Convert(g.client.Invoke(ctx, "/tendermint.abci.ABCI/"+call, req, reply, grpc.MaxCallRecvMsgSize(limit))); s.Code() {
	case codes.OK:
		return nil
	case codes.Unavailable:
		return brokenError{fmt.Errorf("the connection broke (if the app does not speak gRPC, use tcp://): %q", s.Message())}
	case codes.ResourceExhausted:
		return fmt.Errorf("%q; if a block is too large for the app's gRPC server, serve the app over tcp:// or unix://, or let that server take larger messages", s.Message())
	default:
		return fmt.Errorf("it reported the error %q", s.Message())
	}
}

// flush makes a call that does nothing. Its padding is a field that Flush lacks,
// which the server receives and skips.
func (g *grpcConn) flush(ctx context.Context, padding int) error {
	return g.invoke(ctx, "Flush", &abci.RequestEcho{Message: strings.Repeat(" ", padding)}, new(abci.ResponseFlush), maxAnswerBytes)
}
