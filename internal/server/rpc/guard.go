package rpc

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// vet keeps other sites' web pages out. It says why the request may do nothing,
// or else why it may only read; a browser hides what is read from such a page.
func (p *policy) vet(r *http.Request) (refused, readOnly error) {
	// Browsers name the origin of every POST and websocket, but not of every GET.
	plainGet := (r.Method == http.MethodGet || r.Method == http.MethodHead) && r.Header.Get("Upgrade") == ""
	origin, site := r.Header.Get("Origin"), r.Header.Get("Sec-Fetch-Site")
	browser := origin != "" || site != "" || r.Referer() != "" || plainGet && strings.HasPrefix(r.UserAgent(), "Mozilla/")

	// A page whose name was rebound to this node's address passes for the same
	// origin. It has neither the token nor a certificate for that name.
	if !p.NeedsToken() && r.TLS == nil && !p.knownHost(r) {
		err := jsonrpc.Errorf(api.Denied, "this node does not know the host name %s, which could be a web page's by DNS rebinding: use its IP address, or add the name to rpc.hosts", jsonrpc.Excerpt([]byte(r.Host)))
		if browser || onLoopback(r) {
			return err, nil
		}
		if plainGet {
			return nil, err
		}
	}
	if !browser || sameOrigin(origin, site, r.Host) || p.lists(r) {
		return nil, nil
	}
	err := jsonrpc.Errorf(api.Denied, "a web page from another origin may not write to this node: add its origin to rpc.origins, or use a client that is not a browser")
	if plainGet {
		return nil, err
	}
	return err, nil
}

func sameOrigin(origin, site, host string) bool {
	if site != "" {
		// "none" is the user's own doing, such as a typed address.
		return site == "same-origin" || site == "none" && origin == ""
	}
	u, err := url.Parse(origin)
	return err == nil && u.Host != "" && strings.EqualFold(u.Host, host)
}

// knownHost reports whether the request names a host that no stranger's DNS controls.
func (p *policy) knownHost(r *http.Request) bool {
	if _, tcp := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); !tcp {
		return true
	}
	name := strings.ToLower((&url.URL{Host: r.Host}).Hostname())
	if _, err := netip.ParseAddr(name); err == nil {
		return true
	}
	// A name without a dot, such as a container's, is not in the public DNS.
	return !strings.Contains(name, ".") || strings.HasSuffix(name, ".localhost") ||
		slices.ContainsFunc(p.Hosts, func(host string) bool { return strings.EqualFold(host, strings.TrimSuffix(name, ".")) })
}

func onLoopback(r *http.Request) bool {
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return ok && local.IP.IsLoopback()
}
