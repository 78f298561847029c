package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/crypto/secp256k1"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/format/ahp"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

func TestTestnetLaysOutHomesOnce(t *testing.T) {
	dir := t.TempDir()
	setting := catalog.Default().Settings[0]
	summary := reported[chainSummary](t, "testnet", "--out", dir, "--nodes", "3", "--base-port", "9000", "--set", fmt.Sprint(setting.Name, "=", setting.Default+1))
	requireFailure(t, call(t, "testnet", "--out", dir, "--nodes", "1"), exitFailure, "never overwritten")

	homes, err := devnet.Load(dir)
	require.NoError(t, err)
	require.Len(t, homes, 3)
	last := homes[2]
	require.Equal(t, summary.GenesisHash, last.Chain.Domain.Genesis.String())
	require.Equal(t, setting.Default+1, last.Chain.Genesis.Settings[setting.Name])
	require.Equal(t, "127.0.0.1:9005", last.Config.RPC.Listen)
	require.Equal(t, chain.Founder{Member: chain.Member{Key: last.PubKey(), Name: "node2", Power: 1}, Address: "127.0.0.1:9004"}, last.Chain.Genesis.Founders[2])
}

func TestJudgmentsBecomeSettings(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("ahp.toml", []byte(ahp.Template()), 0o600))
	levels, err := ahp.Load("ahp.toml")
	require.NoError(t, err)
	args := []string{"testnet", "--out", "net", "--protocol", "bw-pbft"}
	for name, level := range levels {
		args = append(args, "--set", fmt.Sprint(name, "=", level%4+1)) // the file, being later, outranks these
	}
	succeeds(t, append(args, "--judgments", "ahp.toml")...)
	h, err := home.Load("net/node0")
	require.NoError(t, err)
	require.Subset(t, h.Chain.Genesis.Settings, levels)
}

func TestCardsMakeAGenesis(t *testing.T) {
	t.Chdir(t.TempDir())
	succeeds(t, "init", "--home", "a", "--name", "Acme \x1b[31m", "--address", "tcp://a.example:1", "--power", "5")
	succeeds(t, "init", "--home", "b", "--name", "Bolt", "--address", "b.example:2")
	requireFailure(t, call(t, "init", "--home", "a", "--name", "A", "--address", "a.example:1"), exitFailure, "never overwritten")
	require.NoError(t, os.WriteFile("state.json", []byte("\uFEFF[1,\r\n 2]"), 0o600))

	requireFailure(t, call(t, "genesis", "--chain-id", "c", "a/card.json", "a/card.json"), exitFailure, "have the same key")
	requireFailure(t, call(t, "genesis", "--chain-id", "c", "a/key.json"), exitFailure, "unknown key")
	made := []string{"genesis", "--chain-id", "c", "--protocol", "PBFT", "--app-state", "state.json", "--out", "b/genesis.json", "a/card.json", "b/card.json"}
	printed := succeeds(t, made...)
	require.Contains(t, printed, `Acme \u001b[31m`)
	require.Equal(t, printed, succeeds(t, "genesis", "--show", "b/genesis.json"))
	requireFailure(t, call(t, made...), exitFailure, "never overwritten")

	h, err := home.Load("b")
	require.NoError(t, err)
	g := h.Chain.Genesis
	require.Contains(t, printed, h.Chain.Domain.Genesis.String())
	require.Equal(t, "[1,2]", string(g.AppState))
	require.Equal(t, chain.Power(5), g.Founders[0].Power)
	require.Equal(t, chain.Founder{Member: chain.Member{Key: h.PubKey(), Name: "Bolt", Power: 1}, Address: "b.example:2"}, g.Founders[1])
	require.Equal(t, "0.0.0.0:2", h.Config.P2P.Listen)
}

func saveAsCometBFT(t *testing.T, path string, v any) {
	t.Helper()
	text, err := cmtjson.MarshalIndent(v, "", "  ")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, text, 0o600))
}

func TestImportsFromCometBFT(t *testing.T) {
	t.Chdir(t.TempDir())
	key := ed25519.GenPrivKey()
	saveAsCometBFT(t, "key.json", struct {
		Address types.Address `json:"address"`
		Public  any           `json:"pub_key"`
		Private any           `json:"priv_key"`
	}{key.PubKey().Address(), key.PubKey(), key})
	doc := types.GenesisDoc{
		ChainID: "old-1", GenesisTime: time.Date(2025, 1, 2, 3, 4, 5, 6, time.UTC), InitialHeight: 1000,
		ConsensusParams: types.DefaultConsensusParams(), AppHash: []byte{0xAB}, AppState: json.RawMessage(`{"bank": {}}`),
		Validators: []types.GenesisValidator{{PubKey: key.PubKey(), Power: 10}, {PubKey: ed25519.GenPrivKey().PubKey(), Power: 7, Name: "other"}},
	}
	doc.ConsensusParams.Block.MaxGas, doc.ConsensusParams.Evidence.MaxAgeDuration, doc.ConsensusParams.ABCI.VoteExtensionsEnableHeight = 99, time.Hour, 1001
	saveAsCometBFT(t, "old.json", doc)

	succeeds(t, "init", "--home", "a", "--name", "Acme", "--address", "a.example:1", "--import-key", "key.json")
	succeeds(t, "genesis", "--import", "old.json", "--out", "a/genesis.json", "a/card.json")
	h, err := home.Load("a")
	require.NoError(t, err)
	g := h.Chain.Genesis
	require.Equal(t, key.PubKey().Address().String(), h.PubKey().Address().String())
	require.Equal(t, chain.Founder{Member: chain.Member{Key: h.PubKey(), Name: "Acme", Power: 10}, Address: "a.example:1"}, g.Founders[0])
	require.Equal(t, "other", g.Founders[1].Name)
	require.Equal(t, []any{"old-1", doc.GenesisTime, chain.Height(1000), []byte{0xAB}, `{"bank":{}}`}, []any{g.ChainID, g.Time.Std(), g.InitialHeight, g.AppHash, string(g.AppState)})
	require.Equal(t, []any{chain.Gas(99), time.Hour, chain.Height(1001)}, []any{g.Params.MaxGas, g.Params.EvidenceAge, g.Params.ExtensionsFrom})

	succeeds(t, "init", "--home", "b", "--name", "Stranger", "--address", "b.example:1")
	requireFailure(t, call(t, "genesis", "--import", "old.json", "b/card.json"), exitFailure, "is no validator")
	requireFailure(t, call(t, "genesis", "--import", "a/genesis.json"), exitFailure, "is not a CometBFT genesis")
	doc.Validators[1].PubKey = secp256k1.GenPrivKey().PubKey()
	saveAsCometBFT(t, "old.json", doc)
	requireFailure(t, call(t, "genesis", "--import", "old.json"), exitFailure, "Ed25519 keys only")
}

func TestImportsFromTheCosmosSDK(t *testing.T) {
	dir := t.TempDir()
	from, out := filepath.Join(dir, "sdk.json"), filepath.Join(dir, "genesis.json")
	require.NoError(t, os.WriteFile(from, []byte(`{"app_name": "simd", "chain_id": "sdk-1", "initial_height": 1, "app_hash": null,
		"genesis_time": "2025-01-02T03:04:05Z", "app_state": {"auth": 1}, "consensus": {"params": {"block": {"max_bytes": "4096", "max_gas": "-1"}}}}`), 0o600))
	require.Contains(t, succeeds(t, "genesis", "--import", from, "--out", out), "the app must, in InitChain")
	c, err := home.ReadGenesis(out)
	require.NoError(t, err)
	require.Equal(t, int64(4096), c.Genesis.Params.MaxBytes)
}
