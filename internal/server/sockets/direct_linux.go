//go:build !race

package sockets

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"
)

// mostBytes bounds one call, during which the goroutine cannot be preempted.
const mostBytes = 256 << 10

// Direct returns a connection that behaves as conn does, deadlines and errors included.
func Direct(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	d := &direct{TCPConn: tcp, raw: raw}
	d.in.try, d.out.try = d.in.read, d.out.write
	tryOnce := func(fd uintptr) bool {
		d.out.write(fd)
		d.out.errno = 0
		return true
	}
	d.once = func(func(uintptr) bool) error { return raw.Write(tryOnce) }
	return d
}

type direct struct {
	*net.TCPConn
	raw     syscall.RawConn
	in, out transfer
	// once stands in for a wait until the socket has room.
	once func(func(uintptr) bool) error
}

// transfer is one direction's call in progress. It lasts as long as the
// connection, so that a call allocates nothing.
type transfer struct {
	mu sync.Mutex
	// try reports false if it must wait for the socket.
	try   func(fd uintptr) bool
	buf   []byte
	done  int
	errno syscall.Errno
}

func (t *transfer) call(trap, fd uintptr) {
	rest := t.buf[t.done:]
	for t.errno = syscall.EINTR; t.errno == syscall.EINTR; {
		var n uintptr
		n, _, t.errno = syscall.RawSyscall(trap, fd, uintptr(unsafe.Pointer(&rest[0])), uintptr(min(len(rest), mostBytes)))
		if t.errno == 0 {
			t.done += int(n)
		}
	}
}

func (t *transfer) read(fd uintptr) bool {
	t.call(syscall.SYS_READ, fd)
	return t.errno != syscall.EAGAIN
}

func (t *transfer) write(fd uintptr) bool {
	for t.errno = 0; t.errno == 0 && t.done < len(t.buf); {
		t.call(syscall.SYS_WRITE, fd)
	}
	return t.errno != syscall.EAGAIN
}

func (d *direct) Read(b []byte) (int, error) {
	n, err := d.run("read", &d.in, d.raw.Read, b)
	if n == 0 && err == nil && len(b) > 0 {
		return 0, io.EOF
	}
	return n, err
}

func (d *direct) Write(b []byte) (int, error) { return d.run("write", &d.out, d.raw.Write, b) }

// WriteNow implements Prompt.
func (d *direct) WriteNow(b []byte) int {
	n, _ := d.run("write", &d.out, d.once, b)
	return n
}

func (d *direct) run(op string, t *transfer, await func(func(uintptr) bool) error, b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.buf, t.done = b, 0
	err := await(t.try)
	t.buf = nil
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		failed.Op = op
	} else if err == nil && t.errno != 0 {
		err = &net.OpError{Op: op, Net: "tcp", Source: d.LocalAddr(), Addr: d.RemoteAddr(), Err: os.NewSyscallError(op, t.errno)}
	}
	return t.done, err
}
