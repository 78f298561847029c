package quota

import (
	"crypto/tls"
	"errors"
	"net"
	"sync/atomic"
)

const (
	// headGrowth is how many times its length a head of the shortest lines takes, once parsed.
	headGrowth = 24
	// A head of up to freeHeadBytes is not charged, and one of up to usualHeadBytes never refused.
	freeHeadBytes  = 512
	usualHeadBytes = 8 << 10
)

var errHeadRefused = errors.New("no memory is left for a large request head")

// Head is a connection that charges for a request's URL and headers while they
// arrive, which is before any handler could. Between heads the server may
// read it from a goroutine of its own, which then looks at nothing but arriving.
type Head struct {
	net.Conn
	claim    *Claim
	arriving atomic.Bool
	bytes    int
	charged  bool
}

// Listener makes a Head of each connection. TLS may go around it.
func Listener(l net.Listener) net.Listener { return headListener{l} }

type headListener struct{ net.Listener }

func (l headListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &Head{Conn: conn}, nil
}

// HeadOf takes a connection that came from Listener.
func HeadOf(conn net.Conn) *Head { return bare(conn).(*Head) }

func bare(conn net.Conn) net.Conn {
	if secure, ok := conn.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return conn
}

// Charge names the claim that pays, and expects the first head.
func (h *Head) Charge(claim *Claim) {
	h.claim = claim
	h.Expect()
}

// Expect says that the next bytes are a head.
func (h *Head) Expect() {
	h.bytes = 0
	h.arriving.Store(true)
}

// Arrived ends the charge.
func (h *Head) Arrived() {
	if h.arriving.Store(false); h.charged {
		h.claim.Release()
		h.charged = false
	}
}

// Read charges for what has come so far, so a head that comes in one piece costs nothing.
func (h *Head) Read(b []byte) (int, error) {
	if !h.arriving.Load() {
		return h.Conn.Read(b)
	}
	if h.bytes > freeHeadBytes {
		if !h.charged {
			h.claim.Wait()
		}
		if h.charged = true; !h.claim.Hold(headGrowth*h.bytes) && h.bytes > usualHeadBytes {
			return 0, &net.OpError{Op: "read", Net: "tcp", Err: errHeadRefused}
		}
	}
	n, err := h.Conn.Read(b)
	h.bytes += n
	return n, err
}

// CloseWrite lets a refusal reach a client that is still sending.
func (h *Head) CloseWrite() error {
	if half, ok := h.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}
