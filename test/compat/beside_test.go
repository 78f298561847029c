//go:build heavy

package compat

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// TestHeavyBesideCometBFT runs one application and one genesis under both engines,
// and allows only the differences in meant.
func TestHeavyBesideCometBFT(t *testing.T) {
	var theirs, ours, old record
	toured := t.Run("tours", func(t *testing.T) {
		tour := func(name string, into *record, open func(site, *cmt.GenesisDoc) engine) {
			t.Run(name, func(t *testing.T) { *into = takeTour(t, open) })
		}
		// They mostly wait, so they need not keep to the number of parallel tests.
		var tours sync.WaitGroup
		tours.Go(func() { tour("CometBFT", &theirs, newComet) })
		tours.Go(func() { tour("Renown", &ours, renownUnder(chain.NewestRules)) })
		tours.Go(func() { tour("Renown under rules 1", &old, renownUnder(chain.Rules1)) })
		tours.Wait()
	})
	require.True(t, toured)
	gaps, fields := compare(theirs, ours)
	t.Logf("compared %d fields of %d requests and replies", fields, len(theirs.values))
	unmeant, stale := judge(gaps)
	require.Empty(t, strings.Join(unmeant, "\n"), "differences that are not on the list")
	require.Empty(t, stale, "differences on the list that were not seen")

	t.Run("every call and route is toured", func(t *testing.T) {
		seen := map[string]bool{}
		for name := range theirs.values {
			seen[strings.Fields(name)[0]] = true
		}
		for method := range reflect.TypeFor[abci.Application]().Methods() {
			// Neither engine calls these unless the application has the mempool.
			require.Equal(t, method.Name != "InsertTx" && method.Name != "ReapTxs", seen[method.Name], method.Name)
		}
		require.Greater(t, len(theirs.routes), 25)
		require.Subset(t, slices.Collect(maps.Keys(seen)), theirs.routes)
	})
	t.Run("it fails for a chain that lacks the app's version", func(t *testing.T) {
		requireUnmeant(t, theirs, old, `header 1:.result.header.version.app is "7" in CometBFT, and "0" in Renown`)
	})
	t.Run("it fails for a wrong field", func(t *testing.T) {
		for _, fault := range []struct{ name, was, is, want string }{
			{"num_unconfirmed_txs with one", `"total_bytes":"5"`, `"total_bytes":"389"`, ".total_bytes"},
			{"net_info", `"connection_status"`, `"link"`, ".connection_status"},
			{"net_info", `"listen_addr":"127.0.0.1:`, `"listen_addr":"127.0.0.1:5`, ".listen_addr"},
			{"event NewEvidence 0", `"extension":null,`, "", ".vote_a.extension"},
			{"tx spend", `"code":0`, `"code":5`, ".tx_result.code"},
			{"FinalizeBlock 5 at acme", `"power":10`, `"power":11`, ".validator.power"},
			{"FinalizeBlock 5 at acme", at(ours.values["FinalizeBlock 5 at acme"], "time").(string), at(ours.values["FinalizeBlock 4 at acme"], "time").(string), ":.time"},
			{"tx of nothing", "not found", "is unknown", ".error.data"},
		} {
			text, err := json.Marshal(ours.values[fault.name])
			require.NoError(t, err)
			var spoilt any
			require.NoError(t, json.Unmarshal([]byte(strings.Replace(string(text), fault.was, fault.is, 1)), &spoilt))
			faulty := record{values: maps.Clone(ours.values), roles: ours.roles}
			faulty.values[fault.name] = spoilt
			requireUnmeant(t, theirs, faulty, fault.want+" is ")
		}
	})
}

func requireUnmeant(t *testing.T, theirs, ours record, want string) {
	t.Helper()
	gaps, _ := compare(theirs, ours)
	unmeant, _ := judge(gaps)
	require.Contains(t, strings.Join(unmeant, "\n"), want)
}
