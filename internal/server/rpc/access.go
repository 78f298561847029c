package rpc

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// AnyOrigin, among the origins, admits every web page.
const AnyOrigin = "*"

// Access says who may do what.
type Access struct {
	// Certificate, if set, makes every client use TLS.
	Certificate *tls.Certificate
	// With any token set, all requests but /ready need one.
	WriteTokens, ReadTokens []string
	// Hosts are the DNS names, beyond localhost, by which browsers and local
	// proxies reach the node.
	Hosts []string
	// Origins are those of other sites' pages that may call the routes, spelt as
	// a browser sends them.
	Origins []string
}

// NeedsToken reports whether strangers are kept out.
func (a *Access) NeedsToken() bool { return len(a.WriteTokens)+len(a.ReadTokens) > 0 }

// Guard holds the access in force, for any number of servers.
type Guard struct{ current atomic.Pointer[policy] }

type policy struct {
	Access
	// Tokens are compared by hash, so that the time taken does not show their length.
	writers, readers [][sha256.Size]byte
	replaced         chan struct{}
}

func newPolicy(a Access) *policy {
	hashes := func(tokens []string) (sums [][sha256.Size]byte) {
		for _, token := range tokens {
			sums = append(sums, sha256.Sum256([]byte(token)))
		}
		return sums
	}
	return &policy{a, hashes(a.WriteTokens), hashes(a.ReadTokens), make(chan struct{})}
}

// NewGuard starts with the given access.
func NewGuard(a Access) *Guard {
	g := new(Guard)
	g.current.Store(newPolicy(a))
	return g
}

// Replace holds from the next request on, and ends the websockets whose rights it changes.
func (g *Guard) Replace(a Access) error {
	if (a.Certificate == nil) != (g.current.Load().Certificate == nil) {
		return errors.New("turning TLS on or off takes a restart")
	}
	close(g.current.Swap(newPolicy(a)).replaced)
	return nil
}

// tlsConfig is nil for plain HTTP.
func (g *Guard) tlsConfig() *tls.Config {
	if g.current.Load().Certificate == nil {
		return nil
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		// HTTP/2 would put many requests on a connection, outside the limit on those.
		NextProtos:     []string{"http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return g.current.Load().Certificate, nil },
	}
}

var (
	errNoToken   = jsonrpc.Errorf(api.Denied, `this node needs its token (rpc.token): send "Authorization: Bearer TOKEN", or give it as the password`)
	errBadToken  = jsonrpc.Errorf(api.Denied, "this node needs its token (rpc.token), and does not know the one that was sent: it may have been replaced")
	errReadToken = jsonrpc.Errorf(api.Denied, "this token may only read (rpc.read_tokens): use rpc.token, or one of rpc.write_tokens")
)

// rights say why a request may do nothing, or else why it may only read.
type rights struct{ refused, readOnly error }

func (r rights) same(o rights) bool {
	return (r.refused == nil) == (o.refused == nil) && (r.readOnly == nil) == (o.readOnly == nil)
}

func (p *policy) judge(r *http.Request) rights {
	byToken := p.byToken(r)
	if byToken.refused != nil {
		return byToken
	}
	refused, readOnly := p.vet(r)
	return rights{refused, cmp.Or(byToken.readOnly, readOnly)}
}

func (p *policy) byToken(r *http.Request) rights {
	if !p.NeedsToken() {
		return rights{}
	}
	_, given, basic := r.BasicAuth()
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); !basic && strings.EqualFold(scheme, "Bearer") {
		given = strings.TrimSpace(token)
	}
	got := sha256.Sum256([]byte(given))
	matches := func(want [sha256.Size]byte) bool { return subtle.ConstantTimeCompare(got[:], want[:]) == 1 }
	switch {
	case slices.ContainsFunc(p.readers, matches):
		return rights{readOnly: errReadToken}
	case slices.ContainsFunc(p.writers, matches):
		return rights{}
	case given != "":
		return rights{refused: errBadToken}
	}
	return rights{refused: errNoToken}
}
