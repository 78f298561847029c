package metrics_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/metrics"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc"
	"github.com/renown-bft/renown/internal/tools/devnet"
	"github.com/renown-bft/renown/test/chaintest"
	"github.com/renown-bft/renown/test/proctest"
)

func up(t *testing.T) *devnet.Network {
	return proctest.Up(t, proctest.Homes(t, 4, catalog.Default().Name))
}

// get gives a reply's body, or else the error's text.
func get(address, path string) string {
	reply, err := http.Get("http://" + address + path)
	if err != nil {
		return err.Error()
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		return err.Error()
	}
	return string(body)
}

func TestEachNodeOfAProcessCountsForItself(t *testing.T) {
	members := up(t).Members()
	require.Contains(t, get(members[0].RPC, `/broadcast_tx_commit?tx="a=b"`), `"tx_result":{"code":0`)
	get(members[0].RPC, `/broadcast_tx_sync?tx="a=b"`)
	get(members[0].RPC, `/broadcast_tx_sync?tx="nonsense"`)
	first := get(members[0].RPC, "/metrics")
	for _, line := range []string{
		`transactions_total 1`, `mempool_accepted_total 1`, `mempool_refused_total{reason="app"} 1`, `mempool_refused_total{reason="duplicate"} 1`,
		`height [1-9]`, `voters 4`, `block_size_bytes_sum 5`, `block_latency_seconds_count [1-9]`,
		`disk_sync_seconds_count{of="block"} [1-9]`, `signature_checks_total{by="arithmetic"} [1-9]\d*`,
		`peer_sent_bytes_total{address="\w{40}",peer="node[123]"} [1-9]\d*`, `member_role{address="\w{40}",member="node0",role="[a-z ]+"} 1`,
		`build_info{commit="\w+",go="go.+",version="test"} 1`,
	} {
		require.Regexp(t, "(?m)^renown_"+line+"$", first)
	}
	require.Contains(t, get(members[1].RPC, "/metrics"), "\nrenown_mempool_accepted_total 0\n")

	manual, err := os.ReadFile("../../../docs/monitoring.md")
	require.NoError(t, err)
	for _, family := range regexp.MustCompile(`(?m)^# TYPE renown_(\w+)`).FindAllStringSubmatch(first, -1) {
		require.True(t, strings.Contains(string(manual), "`"+family[1]+"`"), "docs/monitoring.md lacks %s", family[1])
	}
}

func scrape(t *testing.T, r *metrics.Recorder, b *chaintest.Builder, status rpc.Status) string {
	t.Helper()
	w := httptest.NewRecorder()
	metrics.Handler(metrics.Node{
		Recorder: r, Chain: b.Chain, Status: func() rpc.Status { return status },
		Peers: func() []p2p.PeerStatus { return []p2p.PeerStatus{{Key: chaintest.Key(1).Key()}} },
	}).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	require.Equal(t, http.StatusOK, w.Code, w.Body.String())
	return w.Body.String()
}

func TestNamesStayText(t *testing.T) {
	b := chaintest.New(t, chaintest.Genesis(4))
	for _, id := range []int{0, 1} {
		b.First.Members[id].Name = "a\"} 1\nrenown_ready 7\xff"
	}
	b.First.Members[2].Name = "\x1b[2J\r\u009b"
	body := scrape(t, metrics.NewRecorder(), b, rpc.Status{State: b.First})
	require.Contains(t, body, `member="\\u001b[2J\\u000d\\u009b"`)
	require.False(t, strings.ContainsAny(body, "\x1b\r\u009b"))
	require.Equal(t, 2, strings.Count(body, `member="a\"} 1\nrenown_ready 7`+"\uFFFD"+`"} 50`))
	require.NotContains(t, body, "\nrenown_ready 7")
}

func TestANodeThatIsJoiningHasNoHeight(t *testing.T) {
	body := scrape(t, metrics.NewRecorder(), chaintest.New(t, chaintest.Genesis(4)), rpc.Status{CatchingUp: true, NotReady: io.EOF})
	require.Contains(t, body, "\nrenown_ready 0\n")
	require.Contains(t, body, "\nrenown_catching_up 1\n")
	require.Contains(t, body, `peer="node1"} 0`)
	require.NotContains(t, body, "renown_height")
}

func TestEventsAreCounted(t *testing.T) {
	b, r := chaintest.New(t, chaintest.Genesis(4)), metrics.NewRecorder()
	first, second := b.Add("a=1", "b=2"), b.Add()
	r.Block(first.Final, first.Before, true)
	r.Block(chain.Final{Block: second.Block, Certificate: &chain.Certificate{Round: 3}}, second.Before, false)
	r.Notice(replica.TimedOut)
	r.Notice(replica.Fetching)
	r.Submitted([]rpc.Admission{{}, {Refusal: fmt.Errorf("batch: %w", mempool.ErrFull)}, {Refusal: io.EOF}})
	r.Dropped([]rpc.Drop{{}, {}, {Reply: &abci.ResponseCheckTx{Code: 1}}})
	body := scrape(t, r, b, rpc.Status{State: second.After})
	for _, line := range []string{
		"height 2", "blocks_total 2", "transactions_total 2", "failed_rounds_total 3", "timeouts_total 1", "spare_weight 1",
		"block_interval_seconds_sum 0.01", "block_latency_seconds_count 1", "mempool_accepted_total 1",
		`mempool_refused_total{reason="full"} 1`, `mempool_refused_total{reason="limit"} 1`,
		`mempool_dropped_total{reason="evicted"} 2`, `mempool_dropped_total{reason="app"} 1`,
		fmt.Sprintf(`member_role{address="%s",member="node0",role="voter"} 1`, chaintest.Key(0).Key().Address()),
	} {
		require.Contains(t, body, "\nrenown_"+line+"\n")
	}
}

// BenchmarkRecordingABlock is what the metrics add to a block of one transaction.
func BenchmarkRecordingABlock(b *testing.B) {
	builder, r := chaintest.New(b, chaintest.Genesis(4)), metrics.NewRecorder()
	builder.Add()
	step, admissions := builder.Add("a=1"), []rpc.Admission{{}}
	for b.Loop() {
		r.Submitted(admissions)
		r.VoteSynced(time.Now())
		r.BlockSynced(time.Now())
		r.Block(step.Final, step.Before, false)
	}
}
