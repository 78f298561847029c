//go:build heavy

package metrics_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/test/proctest"
)

const (
	deployed = "../../../deploy/monitoring"
	patience = 2 * time.Minute
)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(deployed, name))
	require.NoError(t, err)
	return string(text)
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "promtool", args...)
	cmd.Dir, cmd.Stdin = deployed, strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "promtool %s, from Debian's package prometheus:\n%s", args, out)
}

func TestHeavyEveryAlertFiresAndKeepsQuiet(t *testing.T) {
	promtool(t, "", "check", "config", "prometheus.yml")
	promtool(t, "", "test", "rules", "alerts_test.yml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "alerts.yml"), -1) {
		require.Contains(t, read(t, "alerts_test.yml"), "alertname: "+alert[1]+"\n")
	}
}

// prometheus is the address of one that runs the deployed config against the targets.
type prometheus string

func startPrometheus(t *testing.T, targets []string) prometheus {
	t.Helper()
	dir, address := t.TempDir(), fmt.Sprint("127.0.0.1:", proctest.Ports(t, 1))
	list := regexp.MustCompile(`targets: \[.*\]`)
	config := strings.ReplaceAll(read(t, "prometheus.yml"), "15s", "1s")
	require.Len(t, list.FindAllString(config, -1), 1)
	config = list.ReplaceAllString(config, "targets: ["+strings.Join(targets, ", ")+"]")
	require.NoError(t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(config), 0o644))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "alerts.yml"), []byte(read(t, "alerts.yml")), 0o644))
	cmd := exec.CommandContext(t.Context(), "prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address="+address, "--log.level=warn")
	cmd.Dir, cmd.Stderr = dir, t.Output()
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	return prometheus(address)
}

// answers reports whether a query gives a number.
func (p prometheus) answers(query string) bool {
	var reply struct {
		Data struct {
			Result []struct{ Value [2]json.RawMessage }
		}
	}
	if json.Unmarshal([]byte(get(string(p), "/api/v1/query?query="+url.QueryEscape(query))), &reply) != nil {
		return false
	}
	return slices.ContainsFunc(reply.Data.Result, func(r struct{ Value [2]json.RawMessage }) bool { return string(r.Value[1]) != `"NaN"` })
}

func TestHeavyPrometheusAnswersEveryQuery(t *testing.T) {
	network := up(t)
	var targets []string
	for _, m := range network.Members() {
		targets = append(targets, m.RPC)
	}
	p, sent := startPrometheus(t, targets), 0
	await := func(query string) {
		t.Helper()
		for deadline := time.Now().Add(patience); !p.answers(query); <-time.After(50 * time.Millisecond) {
			require.True(t, time.Now().Before(deadline), "no answer to %s", query)
			sent++
			get(targets[0], fmt.Sprintf(`/broadcast_tx_sync?tx="k=%d"`, sent))
		}
	}
	await(`sum(renown_ready) == 4`)
	promtool(t, get(targets[0], "/metrics"), "check", "metrics")

	var grafana struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(t, json.Unmarshal([]byte(read(t, "grafana.json")), &grafana))
	require.NotEmpty(t, grafana.Panels)
	variables := strings.NewReplacer("$job", "renown", "$instance", ".*", "$__rate_interval", "1m")
	for _, v := range grafana.Templating.List {
		if v.Type == "query" {
			await(variables.Replace(regexp.MustCompile(`^label_values\((.+), (\w+)\)$`).ReplaceAllString(v.Query, `count by ($2) ($1)`)))
		}
	}
	for _, panel := range grafana.Panels {
		require.NotEmpty(t, panel.Targets)
		for _, target := range panel.Targets {
			await(variables.Replace(target.Expr))
		}
	}
	// promtool tests the rules on made-up series, so each must be shown to be real.
	for _, selector := range regexp.MustCompile(`renown_\w+(\{[^}]*\})?`).FindAllString(read(t, "alerts.yml"), -1) {
		await(selector)
	}
	require.False(t, p.answers(`renown_misspelt`))
	require.False(t, p.answers(`rate(renown_height[`))

	require.NoError(t, network.StopMember(3))
	for _, labels := range []string{
		fmt.Sprintf(`alertname="RenownNodeDown", instance=%q`, targets[3]), `alertname="RenownPeerUnlinked", peer="node3"`,
		`alertname="RenownMemberMissing", member="node3"`, `alertname="RenownNoSpareVoter"`,
	} {
		await("ALERTS{" + labels + "}")
	}
	require.NotContains(t, get(string(p), "/api/v1/rules"), `"health":"err"`)
}
