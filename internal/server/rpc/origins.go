package rpc

import (
	"net/http"
	"slices"
)

// lists reports whether the request comes from a page of a listed origin.
func (p *policy) lists(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	return origin != "" && (slices.Contains(p.Origins, origin) || slices.Contains(p.Origins, AnyOrigin))
}

// share lets a listed page read the reply, whatever it will be. It reports
// whether the request was only the browser's question about that, now answered.
func (p *policy) share(w http.ResponseWriter, r *http.Request) (answered bool) {
	if len(p.Origins) == 0 {
		return false
	}
	h := w.Header()
	if h.Set("Vary", "Origin"); !p.lists(r) {
		return false
	}
	// Credentials are not allowed, so a page must hold the token itself.
	h.Set("Access-Control-Allow-Origin", r.Header.Get("Origin"))
	h.Set("Access-Control-Expose-Headers", "Retry-After")
	if r.Method != http.MethodOptions {
		return false
	}
	h.Set("Access-Control-Allow-Methods", "GET, HEAD, POST")
	h.Set("Access-Control-Allow-Headers", "Authorization, *")
	h.Set("Access-Control-Max-Age", "600")
	w.WriteHeader(http.StatusNoContent)
	return true
}
