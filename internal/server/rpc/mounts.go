package rpc

import (
	"bytes"
	"context"
	"io"
	"maps"
	"net/http"
	"strings"

	"github.com/renown-bft/renown/internal/server/rpc/quota"
)

// ProfilesPath is where Config.Profiles is served.
const ProfilesPath = "/debug/pprof"

// mount is a handler that is not the RPC's own, with slots of its own.
type mount struct {
	http.Handler
	slots slots
}

func below(path, prefix string) bool {
	rest, ok := strings.CutPrefix(path, strings.TrimSuffix(prefix, "/"))
	return ok && (rest == "" || rest[0] == '/')
}

func (s *Server) mounted(path string) (found *mount) {
	longest := 0
	for prefix, m := range s.mounts {
		if below(path, prefix) && len(prefix) > longest {
			found, longest = m, len(prefix)
		}
	}
	return found
}

// serveMount holds a mounted handler to the limits of a route. The handler never
// waits for the client, who could otherwise keep whatever it holds meanwhile.
func (s *Server) serveMount(w http.ResponseWriter, r *http.Request, conn *quota.Conn, m *mount) {
	x := s.newExchange(conn)
	defer x.release()
	if !x.receiveBody(w, r) {
		return
	}
	if !conn.Work() {
		refuse(w, http.StatusServiceUnavailable, s.tooMany())
		return
	}
	reply := recording{x: x, header: http.Header{}}
	err := reply.make(r, m)
	if err != nil {
		refuse(w, statusOf(err), err)
		return
	}
	x.claim.Wait()
	maps.Copy(w.Header(), reply.header)
	if reply.status != 0 {
		w.WriteHeader(reply.status)
	}
	_, _ = paced{w, s.limits.Timeout}.Write(x.out.B) // a client that has gone cannot be told
}

// recording keeps a handler's reply in an exchange's buffer.
type recording struct {
	x      *exchange
	header http.Header
	status int
}

func (rec *recording) make(r *http.Request, m *mount) error {
	x := rec.x
	defer x.conn.Rest()
	ctx, cancel := context.WithTimeout(r.Context(), x.limits.Timeout)
	defer cancel()
	r = r.WithContext(ctx)
	r.Body = io.NopCloser(bytes.NewReader(x.in))
	return m.slots.do(ctx, x.conn, func() (err error) {
		defer x.contain("a page", &err)
		if m.ServeHTTP(rec, r); !x.hold() && len(x.out.B) > smallBytes {
			return x.outOfMemory()
		}
		return nil
	})
}

func (rec *recording) Header() http.Header    { return rec.header }
func (rec *recording) WriteHeader(status int) { rec.status = status }

func (rec *recording) Write(b []byte) (int, error) {
	rec.x.out.B = append(rec.x.out.B, b...)
	return len(b), nil
}
