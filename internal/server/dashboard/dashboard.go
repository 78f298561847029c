// Package dashboard serves the page at /ui, and the JSON that feeds it.
//
// An open page asks for a snapshot a few times a second. Nothing here runs
// between requests: history is rebuilt from the store when a page wants it.
//
// The handler must sit behind package rpc's guard, which asks for the token
// and refuses other origins all but GET. So whatever writes takes a POST.
package dashboard

import (
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"path"
	"strconv"
)

// Path is where the handler must be mounted.
const Path = "/ui"

//go:embed page
var page embed.FS

// policy lets the page load its own files and no others, and makes the browser
// refuse any string as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Switchboard stops and starts the members of a local network. Neither method
// may wait for a member, which may itself be waiting for the request to end.
type Switchboard interface {
	Switches() []Switch
	// Flip begins to start or stop member i.
	Flip(i int, on bool) error
}

// Switch is one member of a local network.
type Switch struct {
	Name     string   `json:"name"`
	Address  string   `json:"address"`
	Position Position `json:"position"`
	// Trouble is why the last flip failed.
	Trouble string `json:"trouble,omitempty"`
}

// Position is where a Switch stands.
type Position string

// The positions.
const (
	Running  Position = "running"
	Stopping Position = "stopping"
	Stopped  Position = "stopped"
	Starting Position = "starting"
)

// reply is all that a page needs for one frame.
type reply struct {
	// Snapshot is null while no member runs.
	Snapshot json.RawMessage `json:"snapshot"`
	Switches []Switch        `json:"switches,omitempty"`
}

type handler struct {
	view  func() *View
	board Switchboard
	mux   *http.ServeMux
}

// Handler shows the view that it is given for each request, which may be nil.
// Without a switchboard, no member can be stopped or started.
func Handler(view func() *View, board Switchboard) http.Handler {
	h := &handler{view: view, board: board, mux: http.NewServeMux()}
	h.mux.HandleFunc("GET "+Path, func(w http.ResponseWriter, _ *http.Request) {
		// Relative, so that it holds behind a proxy that adds a prefix.
		w.Header().Set("Location", "."+Path+"/")
		w.WriteHeader(http.StatusFound)
	})
	h.mux.HandleFunc("GET "+Path+"/{$}", serveFile)
	h.mux.HandleFunc("GET "+Path+"/{file}", serveFile)
	h.mux.HandleFunc("GET "+Path+"/api/snapshot", h.snapshot)
	endpoint(h, "history", (*View).history)
	endpoint(h, "chart", (*View).chart)
	endpoint(h, "member", (*View).member)
	endpoint(h, "block", (*View).block)
	endpoint(h, "tx", (*View).tx)
	endpoint(h, "fate", (*View).fate)
	h.mux.HandleFunc("POST "+Path+"/api/send", h.send)
	if board != nil {
		h.mux.HandleFunc("POST "+Path+"/api/start", h.flip(true))
		h.mux.HandleFunc("POST "+Path+"/api/stop", h.flip(false))
	}
	return h
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")
	h.mux.ServeHTTP(w, r)
}

func serveFile(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("file")
	if name == "" {
		name = "index.html"
	}
	body, err := page.ReadFile("page/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	_, _ = w.Write(body) // a client that has gone cannot be told
}

// contentTypes does not ask the system, which on Windows may call a script plain text.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml",
}

func endpoint[T any](h *handler, name string, answer func(*View, *http.Request) (T, error)) {
	h.mux.HandleFunc("GET "+Path+"/api/"+name, func(w http.ResponseWriter, r *http.Request) {
		result, err := ask(h.view(), r, answer)
		respond(w, result, err)
	})
}

func (h *handler) snapshot(w http.ResponseWriter, r *http.Request) {
	snapshot, err := ask(h.view(), r, (*View).snapshot)
	result := reply{Snapshot: snapshot}
	if h.board != nil {
		if result.Switches = h.board.Switches(); errors.Is(err, errStopped) {
			err = nil
		}
	}
	respond(w, result, err)
}

func (h *handler) flip(on bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		i, err := number(r, "member")
		if err == nil {
			err = h.board.Flip(int(i), on)
		}
		respond(w, struct{}{}, err)
	}
}

func number(r *http.Request, name string) (int64, error) {
	text := r.URL.Query().Get(name)
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < 0 {
		return 0, fmt.Errorf("%s is %.40q: want a whole number from 0", name, text)
	}
	return n, nil
}

func respond[T any](w http.ResponseWriter, result T, err error) {
	switch {
	case errors.Is(err, errStopped), errors.Is(err, errNoState):
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadRequest)
	default:
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(result) // a client that has gone cannot be told
	}
}
