package dashboard_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzQueries(f *testing.F) {
	p := play(f, "renown", 4)
	p.run(20)
	routes := []string{"snapshot", "history", "chart", "member", "block", "tx"}
	for route := range routes {
		for _, query := range []string{"", "id=1&height=3&from=0&index=0", "id=4&height=9223372036854775807&from=9223372036854775807&index=1", "hash=00"} {
			f.Add(uint8(route), query)
		}
	}
	f.Fuzz(func(t *testing.T, route uint8, query string) {
		r := &http.Request{Method: http.MethodGet, URL: &url.URL{Path: "/ui/api/" + routes[int(route)%len(routes)], RawQuery: query}}
		w := httptest.NewRecorder()
		p.handler.ServeHTTP(w, r)
		if w.Code == http.StatusOK {
			require.True(t, json.Valid(w.Body.Bytes()), w.Body.String())
		} else {
			require.Equal(t, http.StatusBadRequest, w.Code)
			require.Contains(t, w.Header().Get("Content-Type"), "text/plain")
		}
	})
}
