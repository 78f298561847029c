package engine_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/test/proctest"
)

func TestTheConfigSetsTheLimitsOfARequest(t *testing.T) {
	t.Parallel()
	h := network(t)[0]
	h.Config.RPC.MaxBatchCalls, h.Config.RPC.MaxBodyBytes, h.Config.Mempool.MaxTxBytes = 2, 4<<10, 30
	proctest.Start(h)
	for want, body := range map[string]string{
		"2 calls (rpc.max_batch_calls)":   "[{},{},{}]",
		"4096 bytes (rpc.max_body_bytes)": strings.Repeat(" ", 4097),
		"30 (mempool.max_tx_bytes)":       `{"id":1,"method":"broadcast_tx_sync","params":["` + strings.Repeat("A", 44) + `"]}`,
	} {
		reply, err := h.Client.Post(t.Context(), []byte(body))
		require.NoError(t, err)
		require.Contains(t, string(reply), want)
	}
}
