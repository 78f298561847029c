package index

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"
)

func TestARangeFindsSignedNumbersAndAmounts(t *testing.T) {
	n, values := newNode(t, vfs.NewMem()), []string{"-3", "-0.5", "+1", "2", "1e3", "100stake", "-7stake", "many"}
	var txs []string
	for _, value := range values {
		txs = append(txs, "n="+value)
	}
	must(t, n.commit(txs...))
	for query, want := range map[string][]string{
		"app.value < 1":                     {"-3", "-0.5"},
		"app.value <= 0 AND app.key = 'n'":  {"-3", "-0.5"},
		"app.value >= 1 AND app.value < 50": {"+1", "2", "1e3"}, // the last by its first digit, as released
		"app.value > 50":                    {"1e3", "100stake"},
	} {
		found, _, err := n.Txs(t.Context(), Search{Query: query, Limit: len(values)})
		require.NoError(t, err)
		var got []string
		for _, at := range found {
			got = append(got, values[at.Index])
		}
		require.Equal(t, want, got, query)
	}
}
