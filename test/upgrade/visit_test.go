//go:build heavy

package upgrade

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/test/proctest"
)

// visit uses one build as a program would, and notes the shape of all that comes back.
type visit struct {
	build
	t    *testing.T
	seen surface
}

// run runs a command that must succeed.
func (v *visit) run(command string, args ...string) string {
	v.t.Helper()
	v.seen.add("renown "+command, "command")
	return v.Must(v.t, append(strings.Fields(command), args...)...)
}

// report runs a command with --json.
func (v *visit) report(command string, args ...string) any {
	v.t.Helper()
	result := decode(v.t, v.run(command, append(args, "--json")...))
	v.seen.addValue("renown "+command+" --json", result)
	return result
}

func (v *visit) call(n *proctest.Node, route string, params client.Params) any {
	v.t.Helper()
	var result any
	require.NoError(v.t, n.Client.Call(v.t.Context(), route, params, &result), route)
	v.seen.addValue("route "+route, result)
	return result
}

var (
	routeLine = regexp.MustCompile(`(?m)^/(\w+)\??(.*)$`)
	argument  = regexp.MustCompile(`(\w+)=_`)
)

// routes reads a node's own list of its routes and their arguments, and visits the pages below it.
func (v *visit) routes(n *proctest.Node) map[string][]string {
	calls, pages, _ := strings.Cut(fetch(v.t, n, "/"), "Also:")
	routes := map[string][]string{}
	for _, line := range routeLine.FindAllStringSubmatch(calls, -1) {
		routes[line[1]] = nil
		v.seen.add(listed+line[1], "route")
		for _, arg := range argument.FindAllStringSubmatch(line[2], -1) {
			routes[line[1]] = append(routes[line[1]], arg[1])
			v.seen.add(fmt.Sprintf("argument %s of %s", arg[1], line[1]), "argument")
		}
	}
	for _, page := range strings.Fields(pages) {
		n.Await("the page "+page, func() bool { _, code := get(v.t, n, page); return code == http.StatusOK })
		v.seen.add("page "+page, "page")
	}
	return routes
}

// listed begins the name of a route that a node says it has.
const listed = "the listed route "

// listen subscribes to the events from a height on, and takes the first of each kind.
func (v *visit) listen(n *proctest.Node, from string, events ...string) {
	socket, response, err := websocket.DefaultDialer.DialContext(v.t.Context(), "ws://"+n.RPC+"/websocket", nil)
	require.NoError(v.t, err)
	defer response.Body.Close()
	defer socket.Close()
	require.NoError(v.t, socket.SetReadDeadline(time.Now().Add(proctest.Patience)))
	id := 0
	next := func() any {
		for {
			var reply map[string]any
			require.NoError(v.t, socket.ReadJSON(&reply))
			if reply["id"] == float64(id) {
				require.Nil(v.t, reply["error"])
				return reply["result"]
			}
		}
	}
	send := func(route string, params client.Params) {
		id++
		require.NoError(v.t, socket.WriteJSON(map[string]any{"jsonrpc": "2.0", "id": id, "method": route, "params": params}))
		v.seen.addValue("route "+route, next())
	}
	query := func(event string) string { return fmt.Sprintf("tm.event='%s'", event) }
	for _, event := range events {
		send("subscribe", client.Params{"query": query(event), "from_height": from})
		v.seen.addValue("event "+event, next())
	}
	send("unsubscribe", client.Params{"query": query(events[0])})
	send("unsubscribe_all", client.Params{})
}

var (
	metricType  = regexp.MustCompile(`^# TYPE (\w+) (\w+)`)
	metricLabel = regexp.MustCompile(`(\w+)="(?:[^"\\]|\\.)*"`)
)

func (v *visit) scrape(n *proctest.Node) {
	var metric string
	for line := range strings.Lines(fetch(v.t, n, "/metrics")) {
		if m := metricType.FindStringSubmatch(line); m != nil {
			metric = "metric " + m[1]
			v.seen.add(metric, m[2])
		} else if !strings.HasPrefix(line, "#") {
			for _, label := range metricLabel.FindAllStringSubmatch(line, -1) {
				v.seen.add(fmt.Sprintf("label %s of %s", label[1], metric), "label")
			}
		}
	}
	require.True(v.t, slices.Contains(v.seen["metric renown_height"], "gauge"), "the metrics were misread")
}

func get(t *testing.T, n *proctest.Node, path string) (body string, code int) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+n.RPC+path, nil)
	require.NoError(t, err)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return string(content), response.StatusCode
}

func fetch(t *testing.T, n *proctest.Node, path string) string {
	t.Helper()
	body, code := get(t, n, path)
	require.Equal(t, http.StatusOK, code, body)
	return body
}

// field follows keys into decoded JSON, and gives what is there as text.
func field(t *testing.T, value any, keys ...string) string {
	t.Helper()
	for _, key := range keys {
		object, _ := value.(map[string]any)
		require.Contains(t, object, key)
		value = object[key]
	}
	return fmt.Sprint(value)
}
