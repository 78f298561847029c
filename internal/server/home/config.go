package home

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// Config is what one node decides for itself. Config.sections says what each
// value means and gives its range.
type Config struct {
	App          string        `toml:"app"` // kvstore, noop, tcp://…, unix://… or grpc://…
	AppTimeout   time.Duration `toml:"app_timeout"`
	RoundTimeout time.Duration `toml:"round_timeout"`
	// EmptyBlockInterval is 0 for a chain that rests while it has no work.
	EmptyBlockInterval time.Duration `toml:"empty_block_interval"`
	Index              bool          `toml:"index"`
	Log                Log           `toml:"log"`
	P2P                P2P           `toml:"p2p"`
	RPC                RPC           `toml:"rpc"`
	Mempool            Mempool       `toml:"mempool"`
	KVStore            KVStore       `toml:"kvstore"`
	Join               Join          `toml:"join"`
}

// Log configures the node's log.
type Log struct {
	Level  string `toml:"level"`
	Format string `toml:"format"`
}

// P2P configures the links to other nodes. Addresses are host:port.
type P2P struct {
	Listen    string         `toml:"listen"`
	Advertise string         `toml:"advertise"` // may be empty
	Peers     []Peer         `toml:"peers"`
	Observers []chain.PubKey `toml:"observers"`
}

// RPC configures the server for clients. Home.Path resolves its files.
type RPC struct {
	Listen         string        `toml:"listen"`
	TLSCert        string        `toml:"tls_cert"`
	TLSKey         string        `toml:"tls_key"`
	Token          string        `toml:"token"`
	WriteTokens    []string      `toml:"write_tokens"`
	ReadTokens     []string      `toml:"read_tokens"`
	Origins        []string      `toml:"origins"`
	Hosts          []string      `toml:"hosts"`
	MaxConnections int           `toml:"max_connections"`
	MaxBatchCalls  int           `toml:"max_batch_calls"`
	MaxBodyBytes   textfile.Size `toml:"max_body_bytes"`
	RateLimit      int           `toml:"rate_limit"` // 0 for none
	CommitWait     time.Duration `toml:"commit_wait"`
	QueryTimeout   time.Duration `toml:"query_timeout"`
	Pprof          bool          `toml:"pprof"`
}

// Mempool bounds the pending transactions.
type Mempool struct {
	MaxBytes      textfile.Size `toml:"max_bytes"`
	MaxTxBytes    textfile.Size `toml:"max_tx_bytes"`
	ReplayWindow  int           `toml:"replay_window"`
	ProposalBytes textfile.Size `toml:"proposal_bytes"`
}

// KVStore configures the built-in app.
type KVStore struct {
	SnapshotInterval chain.Height `toml:"snapshot_interval"` // 0 for no snapshots
	RetainBlocks     chain.Height `toml:"retain_blocks"`     // 0 to keep all
}

// Join names the block that a new node trusts, so that it can start from a
// snapshot. It is zero for a node that replays the chain.
type Join struct {
	TrustHeight chain.Height `toml:"trust_height"`
	TrustHash   chain.Hash   `toml:"trust_hash"`
}

// DefaultConfig holds for every key that a config file leaves out.
func DefaultConfig() Config {
	clients, pool := rpc.DefaultLimits(), mempool.DefaultLimits()
	return Config{
		App: "kvstore", AppTimeout: time.Minute, RoundTimeout: time.Second, Index: true,
		Log: Log{Level: "info", Format: "text"},
		P2P: P2P{Listen: "0.0.0.0:26656"},
		RPC: RPC{
			Listen: "127.0.0.1:26657", MaxConnections: clients.Connections, MaxBatchCalls: clients.BatchCalls,
			MaxBodyBytes: textfile.Size(clients.BodyBytes), RateLimit: clients.CallsPerSecond, CommitWait: clients.CommitWait,
			QueryTimeout: clients.QueryWait,
		},
		Mempool: Mempool{
			MaxBytes: textfile.Size(pool.Bytes), MaxTxBytes: textfile.Size(pool.TxBytes), ReplayWindow: pool.Window,
			ProposalBytes: textfile.Size(pool.ProposalBytes),
		},
		KVStore: KVStore{SnapshotInterval: 10_000},
	}
}

// ReadConfig reads and checks a config.toml.
func ReadConfig(path string) (Config, error) {
	f, err := textfile.Open(path)
	if err != nil {
		return Config{}, err
	}
	if err := refuseCometBFTConfig(f); err != nil {
		return Config{}, err
	}
	if err := checkVersion(f, f.PeekTOML, "begin the file with `version = 1`"); err != nil {
		return Config{}, err
	}
	file := struct {
		versioned
		Config
	}{Config: DefaultConfig()}
	if err := f.TOML(&file); err != nil {
		return Config{}, err
	}
	if key, err := file.firstFault(); err != nil {
		return Config{}, f.At(key, fmt.Errorf("%s: %w", key, err))
	}
	return file.Config, nil
}

// WriteConfig writes every key with its comment. Only the owner may read the
// file, for it can hold a token.
func WriteConfig(path string, c Config) error {
	var text strings.Builder
	fmt.Fprintf(&text, "# One Renown node's own settings. A key left out has its default.\nversion = %d\n", formatVersion)
	for _, section := range c.sections() {
		if section.name != "" {
			fmt.Fprintf(&text, "\n[%s]\n", section.name)
		}
		for _, s := range section.settings {
			line := s.name + " = " + s.value
			if s.commented {
				line = "# " + line
			}
			fmt.Fprintf(&text, "\n# %s\n%s\n", strings.ReplaceAll(s.doc, "\n", "\n# "), line)
		}
	}
	return textfile.Write(path, []byte(text.String()), 0o600)
}

// Check brings names and addresses into their one spelling, and names the
// first value that is out of range. Call it after changing a loaded config.
func (c *Config) Check() error {
	if key, err := c.firstFault(); err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}

func (c *Config) firstFault() (key string, err error) {
	for _, section := range c.sections() {
		for _, s := range section.settings {
			if s.check == nil {
				continue
			}
			if err := s.check(); err != nil {
				return strings.TrimPrefix(section.name+"."+s.name, "."), err
			}
		}
	}
	if key, err := c.RPC.accessFault(); err != nil {
		return key, err
	}
	switch m := c.Mempool; {
	case m.MaxTxBytes > m.MaxBytes:
		return "mempool.max_tx_bytes", fmt.Errorf("%s would not fit in the mempool: raise max_bytes from %s", m.MaxTxBytes, m.MaxBytes)
	case m.MaxTxBytes > m.ProposalBytes:
		return "mempool.max_tx_bytes", fmt.Errorf("%s would never be proposed: raise proposal_bytes from %s", m.MaxTxBytes, m.ProposalBytes)
	case (c.Join.TrustHeight == 0) != c.Join.TrustHash.IsZero():
		return "join.trust_height", errors.New("joining by snapshot needs both trust_height and trust_hash")
	case slices.Contains(c.P2P.Observers, chain.PubKey{}):
		return "p2p.observers", errors.New("a key is empty")
	}
	pinned := make(map[chain.PubKey]bool)
	for _, p := range c.P2P.Peers {
		if pinned[p.Key] {
			return "p2p.peers", fmt.Errorf("%s is pinned twice", p.Key)
		}
		pinned[p.Key] = true
	}
	return "", nil
}

// Logger writes to w as configured.
func (l Log) Logger(w io.Writer) *slog.Logger {
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}
	options := &slog.HandlerOptions{Level: levels[l.Level]}
	if l.Format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
