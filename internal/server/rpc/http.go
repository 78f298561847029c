package rpc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
	"github.com/renown-bft/renown/internal/server/rpc/quota"
)

func (s *Server) serveHTTP(w http.ResponseWriter, r *http.Request) {
	conn := r.Context().Value(connKey{}).(*quota.Conn)
	if lines, _ := headOf(r); lines > headerLines {
		w.Header().Set("Connection", "close")
		refuse(w, http.StatusRequestHeaderFieldsTooLarge, jsonrpc.Errorf(api.InvalidRequest, "the request has %d headers, over the limit of %d", lines, headerLines))
		return
	}
	p, mounted := s.cfg.Guard.current.Load(), s.mounted(r.URL.Path)
	profile := s.cfg.Profiles != nil && below(r.URL.Path, ProfilesPath)
	if mounted != nil || profile {
		// Listed origins get the routes, and not the operator's pages.
		own := *p
		own.Origins, p = nil, &own
	}
	if p.share(w, r) {
		return
	}
	if r.URL.Path == "/ready" {
		s.ready(w)
		return
	}
	may := p.judge(r)
	switch reads := r.Method == http.MethodGet || r.Method == http.MethodHead; {
	case errors.Is(may.refused, errNoToken), errors.Is(may.refused, errBadToken):
		w.Header().Set("WWW-Authenticate", `Basic realm="Renown"`)
		refuse(w, http.StatusUnauthorized, may.refused)
	case may.refused != nil:
		refuse(w, http.StatusForbidden, may.refused)
	case mounted != nil && !reads && may.readOnly != nil, profile && errors.Is(may.readOnly, errReadToken):
		refuse(w, http.StatusForbidden, may.readOnly)
	case (mounted != nil || profile) && !conn.Allow(1):
		refuse(w, http.StatusTooManyRequests, s.tooFast())
	case mounted != nil:
		s.serveMount(w, r, conn, mounted)
	case profile:
		s.cfg.Profiles.ServeHTTP(paced{w, s.limits.Timeout}, r)
	case s.cfg.Absent != nil:
		refuse(w, http.StatusServiceUnavailable, jsonrpc.Errorf(api.TryAgain, "%v", s.cfg.Absent))
	case r.URL.Path == "/websocket":
		s.serveSocket(w, r, conn, p, may)
	case r.Method != http.MethodGet && r.Method != http.MethodPost && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD, POST")
		refuse(w, http.StatusMethodNotAllowed, jsonrpc.Errorf(api.InvalidRequest, "use GET or POST"))
	case r.URL.Path == "/" && r.ContentLength == 0 && r.Method != http.MethodPost:
		plain(w, http.StatusOK, s.listRoutes())
	default:
		x := s.newExchange(conn)
		defer x.release()
		x.readOnly = may.readOnly
		x.serve(w, r)
	}
}

// headOf counts a request's headers, and the memory that they and its URL hold.
func headOf(r *http.Request) (lines, bytes int) {
	const lineBytes = 96
	bytes = len(r.RequestURI) + len(r.URL.Path)
	for name, values := range r.Header {
		for _, value := range values {
			lines, bytes = lines+1, bytes+lineBytes+len(name)+len(value)
		}
	}
	return lines, bytes
}

func (s *Server) ready(w http.ResponseWriter) {
	err := s.cfg.Absent
	if err == nil {
		err = s.cfg.Engine.Status().NotReady
	}
	if err != nil {
		plain(w, http.StatusServiceUnavailable, "not ready: "+err.Error()+"\n")
		return
	}
	plain(w, http.StatusOK, "ready\n")
}

func (s *Server) listRoutes() string {
	var b strings.Builder
	b.WriteString("Renown's RPC. POST JSON-RPC 2.0 to /, open /websocket, or call a route by URL:\n\n")
	for _, name := range slices.Sorted(maps.Keys(s.routes)) {
		b.WriteString("/" + name)
		if params := s.routes[name].params; len(params) > 0 {
			b.WriteString("?" + strings.Join(params, "=_&") + "=_")
		}
		b.WriteString("\n")
	}
	b.WriteString("\nAlso:\n\n/ready\n")
	for _, path := range slices.Sorted(maps.Keys(s.cfg.Mounts)) {
		b.WriteString(path + "\n")
	}
	if s.cfg.Profiles != nil {
		b.WriteString(ProfilesPath + "\n")
	}
	return b.String()
}

// serve answers a POST of JSON to the root, or one call by URL.
func (x *exchange) serve(w http.ResponseWriter, r *http.Request) {
	if !x.receiveBody(w, r) {
		return
	}
	var batch bool
	var err error
	byURL := r.URL.Path != "/"
	switch {
	case !byURL:
		batch, err = x.parser.Parse(x.in, x.limits.BatchCalls)
	case bytes.HasPrefix(x.in, []byte("{")) || bytes.HasPrefix(x.in, []byte("[")):
		err = jsonrpc.Errorf(api.InvalidRequest, "POST JSON to /, not to %s", jsonrpc.Excerpt([]byte(r.URL.Path)))
	default:
		x.parser.ParseURL(strings.Trim(r.URL.Path, "/"), []byte(r.URL.RawQuery), x.in)
	}
	if err != nil {
		refuse(w, http.StatusBadRequest, err)
		return
	}
	if batch {
		x.out.Array()
	}
	status := x.answerInTurn(r)
	if batch {
		x.out.EndArray()
	}
	if byURL && status == http.StatusOK && x.failure != nil {
		status = statusOf(x.failure)
	}
	if len(x.out.B) <= len("[]") {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	x.claim.Wait()
	respond(paced{w, x.limits.Timeout}, status, "application/json", x.out.B)
}

// answerInTurn answers the calls if the client's share allows, and otherwise
// refuses each, so that a client which matches replies by id sees why.
func (x *exchange) answerInTurn(r *http.Request) int {
	if !x.conn.Allow(len(x.parser.Calls)) {
		x.failAll(x.tooFast())
		return http.StatusTooManyRequests
	}
	if !x.conn.Work() {
		x.failAll(x.tooMany())
		return http.StatusServiceUnavailable
	}
	defer x.conn.Rest()
	if err := x.afford(len(x.in) + len(r.URL.RawQuery)); err != nil {
		x.failAll(err)
		return http.StatusServiceUnavailable
	}
	x.answerAll(r.Context())
	return http.StatusOK
}

func (s *Server) tooFast() error {
	return jsonrpc.Errorf(api.TryAgain, "this address is over the limit of %d calls a second (rpc.rate_limit): try again shortly", s.limits.CallsPerSecond)
}

func (s *Server) tooMany() error {
	return jsonrpc.Errorf(api.TryAgain, "the node is serving its limit of %d connections (rpc.max_connections): try again shortly", s.limits.Connections)
}

func statusOf(err error) int {
	if errors.Is(err, errTooLarge) {
		return http.StatusRequestEntityTooLarge
	}
	known, ok := errors.AsType[*api.Error](err)
	if !ok {
		return http.StatusInternalServerError
	}
	switch known.Code {
	case api.ParseError, api.InvalidRequest, api.InvalidParams:
		return http.StatusBadRequest
	case api.MethodNotFound:
		return http.StatusNotFound
	case api.Denied:
		return http.StatusForbidden
	case api.TryAgain:
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

var errTooLarge = jsonrpc.Errorf(api.InvalidRequest, "the request is too large")

// receiveBody reports false once it has refused the request.
func (x *exchange) receiveBody(w http.ResponseWriter, r *http.Request) bool {
	_, x.besides = headOf(r)
	err := x.receive(r.Body, r.ContentLength)
	if err != nil {
		w.Header().Set("Connection", "close")
		refuse(w, statusOf(err), err)
	}
	return err == nil
}

// receive reads a body of the given length, or -1 if that is unknown. The
// buffer grows only as bytes arrive, so a claimed length costs little.
func (x *exchange) receive(body io.Reader, length int64) error {
	limit := x.limits.BodyBytes
	x.claim.Wait()
	defer x.claim.Resume()
	for int64(len(x.in)) != length {
		if len(x.in) > limit || length > int64(limit) {
			break
		}
		if len(x.in) == cap(x.in) {
			size := min(max(4*len(x.in), 4<<10), limit+1)
			if length > 0 {
				size = min(max(size, 128<<10), int(length))
			}
			if !x.claim.Hold(size+cap(x.out.B)+x.besides) && size > smallBytes {
				return x.outOfMemory()
			}
			x.in = append(make([]byte, 0, size), x.in...)
		}
		n, err := body.Read(x.in[len(x.in):cap(x.in)])
		x.in = x.in[:len(x.in)+n]
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return jsonrpc.Errorf(api.InvalidRequest, "the request broke off after %d bytes: %v", len(x.in), err)
		}
	}
	if len(x.in) > limit || length > int64(limit) {
		return fmt.Errorf("%w: the limit of a body is %d bytes (rpc.max_body_bytes); send fewer calls at once", errTooLarge, limit)
	}
	return nil
}

// refuse answers a request whose calls are not known.
func refuse(w http.ResponseWriter, status int, err error) {
	var out jsonrpc.Writer
	out.Error(jsonrpc.NullID, err)
	respond(w, status, "application/json", out.B)
}

func plain(w http.ResponseWriter, status int, text string) {
	respond(w, status, "text/plain; charset=utf-8", []byte(text))
}

func respond(w http.ResponseWriter, status int, kind string, body []byte) {
	h := w.Header()
	h["Content-Type"], h["Content-Length"] = []string{kind}, []string{strconv.Itoa(len(body))}
	h["X-Content-Type-Options"] = []string{"nosniff"}
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		h["Retry-After"] = []string{"1"}
	}
	w.WriteHeader(status)
	_, _ = w.Write(body) // a client that has gone cannot be told
}

// paced gives each piece of a reply its own deadline, so that a large reply or
// a stream may take long while a client that stops reading is dropped.
type paced struct {
	http.ResponseWriter
	timeout time.Duration
}

func (p paced) Write(b []byte) (written int, err error) {
	for piece := range slices.Chunk(b, pieceBytes) {
		if err := http.NewResponseController(p.ResponseWriter).SetWriteDeadline(time.Now().Add(p.timeout)); err != nil {
			return written, err
		}
		n, err := p.ResponseWriter.Write(piece)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}

// Flush and Unwrap let a profile stream.
func (p paced) Flush()                      { _ = http.NewResponseController(p.ResponseWriter).Flush() }
func (p paced) Unwrap() http.ResponseWriter { return p.ResponseWriter }
