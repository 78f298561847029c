package home

import (
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
)

func newHome(t *testing.T, protocol string) *Home {
	t.Helper()
	dir, key := t.TempDir(), NewKey()
	require.NoError(t, Create(dir, DefaultConfig(), key))
	g, err := NewGenesis("test", protocol, time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC))
	require.NoError(t, err)
	g.AppState = []byte(`{"a": ["<b>", 1.0]}`)
	g.Founders = []chain.Founder{{Member: chain.Member{Key: PubKey(key), Name: "Zoë \"<&>\"", Power: 1}, Address: "zoe.example:26656"}}
	for i := range 3 {
		g.Founders = append(g.Founders, chain.Founder{Member: chain.Member{Key: PubKey(NewKey()), Name: fmt.Sprint("m", i), Power: 1}})
	}
	written, err := WriteGenesis(filepath.Join(dir, GenesisFile), g)
	require.NoError(t, err)
	h, err := Load(dir)
	require.NoError(t, err)
	require.Equal(t, written.Domain, h.Chain.Domain)
	require.Equal(t, key, h.Key)
	return h
}

// edited copies a file with the first match of each pair replaced.
func edited(t *testing.T, path string, pairs ...string) string {
	t.Helper()
	raw, err := os.ReadFile(path)
	require.NoError(t, err)
	text := string(raw)
	for i := 0; i < len(pairs); i += 2 {
		require.Contains(t, text, pairs[i])
		text = strings.Replace(text, pairs[i], pairs[i+1], 1)
	}
	return saved(t, filepath.Base(path), text)
}

func saved(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestANewHomeSpellsEverythingOut(t *testing.T) {
	for _, def := range catalog.All() {
		h := newHome(t, strings.ToUpper(def.Name))
		g := h.Chain.Genesis
		require.Equal(t, DefaultConfig(), h.Config)
		require.Equal(t, chain.NewestRules, g.Rules)
		require.Len(t, g.Settings, len(def.Settings))
		require.Equal(t, `{"a":["<b>",1.0]}`, string(g.AppState))
	}
}

func TestTheKeyIsPrivateAndNeverOverwritten(t *testing.T) {
	h := newHome(t, "pbft")
	info, err := os.Stat(h.Path(KeyFile))
	require.NoError(t, err)
	if runtime.GOOS != "windows" {
		require.Equal(t, os.FileMode(0o600), info.Mode())
	}
	require.ErrorContains(t, Create(h.Dir, DefaultConfig(), NewKey()), "never overwritten")
	seed := fmt.Sprintf("%X", h.Key.Seed())
	_, err = ReadKey(edited(t, h.Path(KeyFile), seed, strings.Repeat("1", 64)))
	require.ErrorContains(t, err, "key.json:4: private_key does not match")
	_, err = ReadKey(edited(t, h.Path(KeyFile), seed, seed[1:]))
	require.ErrorContains(t, err, "key.json:4: private_key: has 63 characters")
	require.NotContains(t, err.Error(), seed[1:20])
}

func TestEveryConfigValueSurvivesTheFile(t *testing.T) {
	key := PubKey(NewKey())
	want := Config{
		App: "unix://C:\\run\\é\x7f\x01.sock", AppTimeout: 90 * time.Second, RoundTimeout: 250 * time.Millisecond,
		Log:     Log{"debug", "json"},
		P2P:     P2P{"[::1]:1", "a.example:2", []Peer{{key, "b.example:3"}}, []chain.PubKey{key}},
		RPC:     RPC{":4", "cert.pem", "key.pem", `s"e#cret`, []string{"w"}, []string{"r", "s"}, []string{"https://d.example"}, []string{"c.example"}, 5, 10, 2 << 20, 6, time.Minute, time.Second, true},
		Mempool: Mempool{1 << 30, 1025, 200_000, 8 << 20},
		KVStore: KVStore{7, 8},
		Join:    Join{9, chain.Sum(nil)},
	}
	path := filepath.Join(t.TempDir(), ConfigFile)
	require.NoError(t, WriteConfig(path, want))
	got, err := ReadConfig(path)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestConfigSpellingsAgree(t *testing.T) {
	got, err := ReadConfig(saved(t, ConfigFile, "\uFEFFversion = 1\r\napp = ' KVStore'\r\nround_timeout = '1000ms'\r\n[RPC]\r\nlisten = 'tcp://127.0.0.1:26657/'\r\n[mempool]\r\nmax_bytes = 268435456\r\n[log]\r\nlevel = 'INFO'"))
	require.NoError(t, err)
	require.Equal(t, DefaultConfig(), got)
}

func TestAnOriginIsSpeltAsABrowserSendsIt(t *testing.T) {
	got, err := ReadConfig(saved(t, ConfigFile, "version = 1\n[rpc]\norigins = [' HTTPS://App.Example:443/', 'http://[::1]:3000', 'http://a.example:443', 'app://localhost']"))
	require.NoError(t, err)
	require.Equal(t, []string{"https://app.example", "http://[::1]:3000", "http://a.example:443", "app://localhost"}, got.RPC.Origins)
}

func TestANewConfigSetsNoKeyThatTheReleaseLacks(t *testing.T) {
	text, err := os.ReadFile(newHome(t, "pbft").Path(ConfigFile))
	require.NoError(t, err)
	for _, key := range []string{"write_tokens", "read_tokens", "origins", "query_timeout"} {
		require.Contains(t, string(text), "\n# "+key+" = ")
	}
}

func TestConfigFaults(t *testing.T) {
	for text, want := range map[string]string{
		"round_timout = '1s'":                     `:2: round_timout: unknown key; did you mean "round_timeout"?`,
		"round_timeout = '1ms'":                   ":2: round_timeout: 1ms is out of range: want 10ms to 10m",
		"app = 'kvstor'":                          `:2: app: unknown app "kvstor"; did you mean "kvstore"?`,
		"[mempool]\nreplay_window = 5":            ":3: mempool.replay_window: 5 is out of range: want 100000 to",
		"[mempool]\nmax_tx_bytes = '5MB'":         ":3: mempool.max_tx_bytes: 5MB would never be proposed",
		"[rpc]\nlisten = 'localhost'":             `:3: rpc.listen: "localhost" is not an address`,
		"[rpc]\ntls_key = 'k'":                    "TLS needs both",
		"[rpc]\norigins = ['app.example']":        `:3: rpc.origins: "app.example" is not an origin`,
		"[rpc]\norigins = ['https://a.b/c']":      "is not an origin",
		"[rpc]\norigins = ['https://*.b']":        "is not an origin",
		"[rpc]\norigins = ['*']\ntoken = 't'":     "list the origins",
		"[rpc]\nread_tokens = ['r']":              "set this one too",
		"[rpc]\nread_tokens = ['']":               "would admit anyone",
		"[rpc]\nread_tokens = ['t']\ntoken = 't'": "its own secret",
		"[p2p]\nadvertise = '0.0.0.0:1'":          `:3: p2p.advertise: "0.0.0.0:1" cannot be dialled`,
		"[p2p]\npeers = [\n'a.example:1',\n]":     `:4: p2p.peers.0: "a.example:1" is not a peer`,
		"[join]\ntrust_height = 7":                ":3: join.trust_height: joining by snapshot needs both",
	} {
		_, err := ReadConfig(saved(t, ConfigFile, "version = 1\n"+text))
		require.ErrorContains(t, err, want)
	}
	_, err := ReadConfig(saved(t, ConfigFile, "version = 2\nnovel = true"))
	require.ErrorContains(t, err, "config.toml:1: has version 2, and this build reads up to 1")
}

func TestTheGenesisHashFollowsValuesOnly(t *testing.T) {
	h := newHome(t, "pbft")
	hash := func(pairs ...string) chain.Hash {
		c, err := ReadGenesis(edited(t, h.Path(GenesisFile), pairs...))
		require.NoError(t, err)
		return c.Domain.Genesis
	}
	key := h.PubKey()
	require.Equal(t, h.Chain.Domain.Genesis, hash(
		`"pbft"`, `" PBFT"`, `"1s"`, `"1000ms"`, "Zoë", "Zoe\u0308", "12:00:00Z", "13:00:00+01:00",
		"zoe.example", "tcp://Zoe.Example", key.String(), base64.StdEncoding.EncodeToString(key[:]),
		`"a": [`, "\"a\"\r\n\t:[", `"power": 1`, `"Power": "1"`, "{", "\uFEFF{"))
	require.Equal(t, h.Chain.Domain.Genesis, hash("T12:00:00Z", " 12:00:00.000+0000"))
	require.NotEqual(t, h.Chain.Domain.Genesis, hash(`"1s"`, `"1001ms"`))
	require.Equal(t, h.Chain.Domain.Genesis, hash(`"max_members": 1000,`, ""))
	require.NotEqual(t, h.Chain.Domain.Genesis, hash(`"max_members": 1000`, `"max_members": 999`))
	require.NotEqual(t, h.Chain.Domain.Genesis, hash("<b>", "<b> "))
}

func TestGenesisFaults(t *testing.T) {
	h := newHome(t, "pbft")
	text, err := os.ReadFile(h.Path(GenesisFile))
	require.NoError(t, err)
	lineOf := func(key string) string {
		before, _, _ := strings.Cut(string(text), `"`+key+`"`)
		return fmt.Sprintf(":%d: ", 1+strings.Count(before, "\n"))
	}
	for _, c := range [][3]string{
		{`"rules": 2`, `"rules": "paper"`, ":7: rules: a paper's own finality rules can fork"},
		{`"rules": 2`, `"rules": 99`, ":7: rules is 99"},
		{`"version": 1`, `"version": 2, "novel": 1`, ":2: has version 2"},
		{`"version": 1,`, ``, "renown genesis --import"},
		{`"pbft"`, `"raft"`, `:6: there is no protocol "raft"`},
		{`"settings": {}`, `"settings": {"x": 1}`, `:8: pbft has no setting "x"`},
		{`12:00:00Z`, `12:00:00`, ":4: genesis_time: \"2026-01-31T12:00:00\" is not a time with a zone"},
		{`2026-`, `2700-`, ":4: genesis_time must lie"},
		{`"max_gas": -1`, `"max_gas": -2`, ":17: block.max_gas is -2"},
		{`"max_members": 1000`, `"max_members": 0`, lineOf("max_members") + "max_members is 0: want 1 to 1000"},
		{`"max_members": 1000`, `"max_members": 1001`, lineOf("max_members") + "max_members is 1001: want 1 to 1000"},
		{`"max_members": 1000`, `"max_members": 2`, lineOf("max_members") + "max_members is 2, and there would be"},
		{`"power": 1`, `"power": 0`, lineOf("power") + `member "Zoë`},
		{h.Chain.Genesis.Founders[2].Key.String(), h.PubKey().String(), `member "m1": has the same key as "Zoë`},
	} {
		_, err := ReadGenesis(edited(t, h.Path(GenesisFile), c[0], c[1]))
		require.ErrorContains(t, err, c[2])
	}
}

func TestAMissingPartSaysHowToGetIt(t *testing.T) {
	_, err := Load(filepath.Join(t.TempDir(), "nowhere"))
	require.ErrorContains(t, err, "make one with `renown init`")
	h := newHome(t, "pbft")
	require.NoError(t, os.Remove(h.Path(GenesisFile)))
	_, err = Load(h.Dir)
	require.ErrorContains(t, err, "`renown genesis`")
}

func TestOneLockAtATime(t *testing.T) {
	h := newHome(t, "pbft")
	for range 2 {
		unlock, err := h.Lock()
		require.NoError(t, err)
		_, err = h.Lock()
		require.ErrorIs(t, err, ErrLocked)
		require.NoError(t, unlock())
	}
}

func TestTheManualHasEveryKeyWithItsDefaultAndRange(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/configuration.md")
	require.NoError(t, err)
	config := DefaultConfig()
	for _, section := range config.sections() {
		for _, s := range section.settings {
			row := fmt.Sprintf("| `%s` | `%s` |", strings.TrimPrefix(section.name+"."+s.name, "."), s.value)
			if _, span, ranged := strings.Cut(s.doc, "\nFrom "); ranged {
				row += " " + strings.TrimSuffix(span, ".") + " |"
			}
			require.True(t, strings.Contains(string(manual), row), "the manual lacks the row %s", row)
		}
	}
}
