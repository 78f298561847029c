package app

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
)

const (
	socketBuffer = 64 << 10
	// maxReplyBytes is CometBFT's bound.
	maxReplyBytes = 1<<31 - 1
)

// socket speaks ABCI's socket protocol on its caller's goroutine. CometBFT's
// client passes each call through two more goroutines and two queues.
type socket struct {
	network, target string

	// mu guards conn against close, which any goroutine may call.
	mu   sync.Mutex
	conn net.Conn
	in   *bufio.Reader
	out  *bufio.Writer
}

func newSocket(conn net.Conn, network, target string) *socket {
	return &socket{network: network, target: target, conn: conn, in: bufio.NewReaderSize(conn, socketBuffer), out: bufio.NewWriterSize(conn, socketBuffer)}
}

func (s *socket) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.conn.Close()
}

// redial connects to the same address anew, unless life has ended.
func (s *socket) redial(life context.Context, patience time.Duration) error {
	s.close()
	conn, err := (&net.Dialer{Timeout: patience}).DialContext(life, s.network, s.target)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if life.Err() != nil {
		return errors.Join(life.Err(), conn.Close())
	}
	s.conn = conn
	s.in.Reset(conn)
	s.out.Reset(conn)
	return nil
}

// ping makes a call that does nothing.
func (s *socket) ping() error {
	if err := s.flush(); err != nil {
		return err
	}
	return s.read(maxAnswerBytes, isFlush)
}

func lost(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return brokenError{errors.New("it closed the connection; see the app's own log")}
	}
	return brokenError{fmt.Errorf("the connection broke: %w", err)}
}

// exchange sends a request, and gives the response to take, which says whether
// it is of the right kind.
func (s *socket) exchange(req *abci.Request, limit int, take func(*abci.Response) bool) error {
	if err := s.write(req); err != nil {
		return err
	}
	if err := s.flush(); err != nil {
		return err
	}
	if err := s.read(limit, take); err != nil {
		return err
	}
	return s.read(limit, isFlush)
}

func isFlush(r *abci.Response) bool { return r.GetFlush() != nil }

// checkTxs sends all its requests without waiting for a reply. It reads while
// it writes, or both ends could fill their buffers and wait for each other.
func (s *socket) checkTxs(reqs []abci.RequestCheckTx, replies []*abci.ResponseCheckTx, answers *atomic.Uint64) error {
	sent := make(chan error, 1)
	go func() { sent <- s.writeCheckTxs(reqs) }()
	var err error
	for i := 0; i < len(reqs) && err == nil; i++ {
		err = s.read(maxAnswerBytes, func(r *abci.Response) bool {
			replies[i] = r.GetCheckTx()
			return replies[i] != nil
		})
		answers.Add(1)
		if err == nil && endsGroup(i, len(reqs)) {
			err = s.read(maxAnswerBytes, isFlush)
		}
	}
	if err != nil {
		s.close() // frees the writer
	}
	return cmp.Or(err, <-sent)
}

// endsGroup says whether a Flush follows request i of n. Servers hold replies
// back until one, so a long list for a slow application would look like a hang.
func endsGroup(i, n int) bool { return i%256 == 255 || i == n-1 }

func (s *socket) writeCheckTxs(reqs []abci.RequestCheckTx) error {
	var value abci.Request_CheckTx
	req := &abci.Request{Value: &value}
	for i := range reqs {
		value.CheckTx = &reqs[i]
		if err := s.write(req); err != nil {
			return err
		}
		if endsGroup(i, len(reqs)) {
			if err := s.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *socket) write(req *abci.Request) error {
	size := req.Size()
	b := slices.Grow(binary.AppendUvarint(s.out.AvailableBuffer(), uint64(size)), size)
	if _, err := req.MarshalToSizedBuffer(b[len(b) : len(b)+size]); err != nil {
		return brokenError{fmt.Errorf("encoding the request: %w", err)}
	}
	if _, err := s.out.Write(b[:len(b)+size]); err != nil {
		return lost(err)
	}
	return nil
}

// flush asks the server to send its replies, and sends all that was written.
func (s *socket) flush() error {
	if err := s.write(abci.ToRequestFlush()); err != nil {
		return err
	}
	if err := s.out.Flush(); err != nil {
		return lost(err)
	}
	return nil
}

func (s *socket) read(limit int, take func(*abci.Response) bool) error {
	frame, err := s.frame(limit)
	if err != nil {
		return err
	}
	var r abci.Response
	switch err := r.Unmarshal(frame); {
	case err != nil:
		return brokenError{fmt.Errorf("its reply is not ABCI (if the app speaks gRPC, use grpc://): %w", err)}
	case r.GetException() != nil:
		return brokenError{fmt.Errorf("it reported the error %q", r.GetException().Error)}
	case !take(&r):
		return brokenError{fmt.Errorf("it answered with %T; is it written for CometBFT v0.38 to v0.40, and not for gRPC?", r.Value)}
	}
	return nil
}

// frame is valid until the next read.
func (s *socket) frame(limit int) ([]byte, error) {
	size, err := binary.ReadUvarint(s.in)
	if err != nil {
		return nil, lost(err)
	}
	if size > uint64(limit) {
		return nil, brokenError{fmt.Errorf("it announced a reply of %d bytes, over the limit of %d", size, limit)}
	}
	var frame []byte
	if size <= socketBuffer {
		if frame, err = s.in.Peek(int(size)); err == nil {
			_, err = s.in.Discard(len(frame))
		}
	} else if frame, err = io.ReadAll(io.LimitReader(s.in, int64(size))); err == nil && len(frame) < int(size) {
		// Memory follows the bytes that arrive, not the size that was announced.
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return nil, lost(err)
	}
	return frame, nil
}
