//go:build heavy

package upgrade

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
)

// answers is what a node said about some heights, by height and route.
type answers map[chain.Height]map[string]any

// ask leaves out the heights that the node does not keep. It waits for the
// block after each, which settles the certificate that `commit` shows.
func ask(t *testing.T, m *member, heights ...chain.Height) answers {
	all := answers{}
	for _, height := range heights {
		m.reach(height + 1)
		at, said := client.Params{"height": fmt.Sprint(height)}, map[string]any{}
		questions := map[string]client.Params{
			"block": at, "header": at, "commit": at, "block_results": at, "validators": at, "consensus_params": at, "reputation": at, "lineup": at,
			"blockchain": {"minHeight": at["height"], "maxHeight": at["height"]},
			"tx_search":  {"query": fmt.Sprint("tx.height=", height), "prove": true},
		}
		var failure error
		for route, params := range questions {
			var result any
			failure = errors.Join(failure, m.Client.Call(t.Context(), route, params, &result))
			said[route] = result
		}
		if m.status().Sync.Earliest <= height {
			require.NoError(t, failure)
			// It also names the newest height.
			delete(said["blockchain"].(map[string]any), "last_height")
			all[height] = said
		}
	}
	return all
}

// requireSame compares the heights that both have, and gives their number.
func requireSame(t *testing.T, was, is answers) (compared int) {
	t.Helper()
	for height, said := range is {
		if was[height] != nil {
			require.Equal(t, was[height], withoutAdditions(was[height], said), "the answers about height %d differ from the release's", height)
			compared++
		}
	}
	return compared
}

// withoutAdditions drops from decoded JSON the keys that an earlier answer did not have.
func withoutAdditions(was, is any) any {
	switch is := is.(type) {
	case map[string]any:
		if was, alike := was.(map[string]any); alike {
			kept := map[string]any{}
			for key := range was {
				if value, has := is[key]; has {
					kept[key] = withoutAdditions(was[key], value)
				}
			}
			return kept
		}
	case []any:
		if was, alike := was.([]any); alike && len(was) == len(is) {
			kept := make([]any, len(is))
			for i := range is {
				kept[i] = withoutAdditions(was[i], is[i])
			}
			return kept
		}
	}
	return is
}
