package textfile_test

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/ahp"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// format is one kind of file that people edit.
type format struct {
	name, clean string
	// typed is pairs of a piece of clean and another way to type it.
	typed []string
	read  func(path string) (any, error)
	// write undoes read, where Renown writes such a file.
	write func(path string, v any) error
}

var (
	private   = ed25519.NewKeyFromSeed([]byte("a seed of just thirty-two bytes."))
	publicHex = home.PubKey(private).String()
	public64  = base64.StdEncoding.EncodeToString(private[ed25519.SeedSize:])
	cometKey  = `"pub_key": {"type": "tendermint/PubKeyEd25519", "value": "` + public64 + `"}`
	zoe       = `"name": "Zoë Ltd", "key": "` + publicHex + `",` + "\n" + `"power": 2, "address": "zoe.example:26656"`
	zoeTyped  = []string{
		"Zoë", " Zoe\u0308", " Ltd", "\u00a0Ltd ", "Zoë", `Zoe\u0308`, publicHex, public64, publicHex, "0x" + strings.ToLower(publicHex),
		`"power": 2`, `"Power ": "2"`, "zoe.example:26656", "TCP://Zoe.Example:26656/",
	}
)

const genesisStart = `{"version": 1, "chain_id": "trade", "genesis_time": "2026-01-31T12:00:00Z",` + "\n" + `"protocol": "renown", "rules": 1,` + "\n"

var (
	configFormat = format{
		name: "config.toml",
		clean: "version = 1\napp = \"tcp://127.0.0.1:26658\"\nround_timeout = \"2s\"\n[log]\nlevel = \"warn\"\n" +
			"[p2p]\npeers = [\"" + publicHex + "@[::1]:7\"]\n[rpc]\nhosts = [\"a.example\"]\npprof = true\n[mempool]\nmax_bytes = \"1GB\"\n",
		typed: []string{
			"tcp://", "", `"2s"`, `"2000 MS"`, "warn", " WARN", "[rpc]", "[ RPC ]", publicHex + "@", public64 + " @ tcp://",
			"a.example", "A.Example ", "true", `"True"`, "1GB", "1024 mib",
		},
		read:  func(path string) (any, error) { return home.ReadConfig(path) },
		write: func(path string, v any) error { return home.WriteConfig(path, v.(home.Config)) },
	}
	genesisFormat = format{
		name: "genesis.json",
		clean: genesisStart + `"settings": {"wane_k": 20}, "timing": {"clock_drift": "1s"}, "consensus_params": {"block": {"max_gas": 5}},` + "\n" +
			`"members": [{` + zoe + `}], "app_hash": "AB", "app_state": {"a": [1]}}`,
		typed: append([]string{"renown", "Renown ", `"rules": 1`, `"rules": 1.0`, "wane_k", "WANE_K", `"1s"`, `"1000ms"`, "T12:00:00Z", " 13:00:00+01:00", `"AB"`, `"ab"`, "[1]", "[ 1 ]"}, zoeTyped...),
		read: func(path string) (any, error) {
			c, err := home.ReadGenesis(path)
			if err != nil {
				return nil, err
			}
			return c.Genesis, nil
		},
		write: func(path string, v any) error {
			_, err := home.WriteGenesis(path, v.(*chain.Genesis))
			return err
		},
	}
	scenarioFormat = format{
		name: "scenario.toml",
		clean: "protocol = \"renown\"\nrules = \"renown\"\nnodes = 7\n[settings]\nwane_k = 20\n[network]\nregions = [[\"0s\", \"1s\"], [\"1s\", \"0s\"]]\n" +
			"[[faults]]\nkind = \"lossy\"\non = \"vote\"\nloss = \"2.5%\"\n[[byzantine]]\nnode = 1\ndoes = [\"twin\"]\n[[changes]]\nnode = 2\n[[requests]]\njson = '{}'\n",
		typed: []string{
			`protocol = "renown"`, `Protocol = " Renown"`, `rules = "renown"`, `rules = "RENOWN"`, "7", `"7"`, "7", "7.0", "wane_k", "Wane_K",
			"1s", "1000ms", "lossy", "Lossy ", "vote", "VOTE", "2.5%", "2.50 %", "twin", "Twin",
		},
		read: func(path string) (any, error) {
			f, err := textfile.Open(path)
			if err != nil {
				return nil, err
			}
			s, err := scenario.Read(f)
			return s.TOML(), err
		},
		write: func(path string, v any) error { return os.WriteFile(path, []byte(v.(string)), 0o600) },
	}
	matricesFormat = format{
		name: "matrices.toml", clean: strings.ReplaceAll(ahp.Template(), `"safety"`, `"sûreté"`),
		typed: []string{"sûreté", "Su\u0302rete\u0301 ", `"proposal"`, `"Proposal"`, `criterion = "liveness"`, `Criterion = "LIVENESS"`, "1/2  1    2", "0.5\t1\u00a02.0"},
		read:  func(path string) (any, error) { return ahp.Load(path) },
	}
	cometGenesisFormat = format{
		name: "comet-genesis.json",
		clean: `{"chain_id": "trade", "genesis_time": "2026-01-31T12:00:00Z", "initial_height": "5",` + "\n" +
			`"consensus_params": {"block": {"max_gas": "7"}}, "validators": [{` + cometKey + `, "power": "10", "name": "a"}], "app_state": {}}`,
		typed: []string{`"10"`, "10", public64, publicHex, "chain_id", "Chain_ID"},
		read: func(path string) (any, error) {
			g, err := home.NewGenesis("", "renown", time.Unix(0, 0))
			return g, errors.Join(err, home.ImportGenesis(path, g))
		},
	}
	formats = []format{configFormat, genesisFormat, scenarioFormat, matricesFormat, cometGenesisFormat, {
		name: "card.json", clean: `{"version": 1,` + "\n" + zoe + "}", typed: zoeTyped,
		read:  func(path string) (any, error) { return home.ReadCard(path) },
		write: func(path string, v any) error { return home.WriteCard(path, v.(chain.Founder)) },
	}, {
		name: "key.json", clean: fmt.Sprintf("{\"version\": 1,\n\"public_key\": %q,\n\"private_key\": \"%X\"}", publicHex, private.Seed()),
		typed: []string{publicHex, " " + public64, publicHex, strings.ToLower(publicHex), "private_key", "Private_Key"},
		read:  func(path string) (any, error) { return home.ReadKey(path) },
	}, {
		name:  "comet-key.json",
		clean: "{" + cometKey + ",\n" + `"priv_key": {"type": "tendermint/PrivKeyEd25519", "value": "` + base64.StdEncoding.EncodeToString(private) + `"}}`,
		typed: []string{public64, public64 + " ", "priv_key", "PRIV_KEY"},
		read:  func(path string) (any, error) { return home.ImportKey(path) },
	}}
)

func (f format) save(t testing.TB, dir, text string) string {
	t.Helper()
	path := filepath.Join(dir, f.name)
	// Some file systems flush a file that is truncated and written again.
	require.NoError(t, os.RemoveAll(path))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (f format) spellings(t testing.TB) []string {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(f.clean)
	require.NoError(t, err)
	all := []string{wide, "\uFEFF" + f.clean, strings.ReplaceAll(f.clean, "\n", " \r\n\t")}
	for i := 0; i < len(f.typed); i += 2 {
		require.Contains(t, f.clean, f.typed[i])
		all = append(all, strings.Replace(f.clean, f.typed[i], f.typed[i+1], 1))
	}
	return all
}

func TestEachFormatReadsAsPeopleSaveAndTypeIt(t *testing.T) {
	dir := t.TempDir()
	for _, f := range formats {
		want, err := f.read(f.save(t, dir, f.clean))
		require.NoError(t, err)
		for _, text := range f.spellings(t) {
			got, err := f.read(f.save(t, dir, text))
			require.NoError(t, err, text)
			require.Equal(t, want, got, text)
		}
	}
}

// FuzzFormats wants a short error that names the file, or a value that can be
// written and read back the same.
func FuzzFormats(f *testing.F) {
	for i, format := range formats {
		f.Add(uint8(i), format.clean)
		for _, text := range format.spellings(f)[3:] {
			f.Add(uint8(i), text)
		}
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, kind uint8, text string) {
		format := formats[int(kind)%len(formats)]
		path := format.save(t, dir, text)
		value, err := format.read(path)
		if err != nil {
			require.ErrorAs(t, err, new(*textfile.Error))
			require.Less(t, len(err.Error()), 4<<10)
			return
		}
		if format.write != nil {
			require.NoError(t, os.Remove(path))
			require.NoError(t, format.write(path, value))
			again, err := format.read(path)
			require.NoError(t, err)
			require.Equal(t, value, again)
		}
	})
}
