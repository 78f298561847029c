package home

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
)

type section struct {
	name     string
	settings []setting
}

// setting is one key of config.toml: its comment, its value in TOML, and the
// check, if any, that also brings the value into its one spelling.
type setting struct {
	name, doc, value string
	check            func() error
	commented        bool
}

// sections is the one list from which a config is both written and checked.
func (c *Config) sections() []section {
	trustHash := ""
	if !c.Join.TrustHash.IsZero() {
		trustHash = c.Join.TrustHash.String()
	}
	return []section{
		{"", []setting{
			text("app", &c.App, appAddress, "The application: kvstore, noop, tcp://HOST:PORT, unix://PATH or grpc://HOST:PORT."),
			duration("app_timeout", &c.AppTimeout, 100*time.Millisecond, 24*time.Hour, "How long one call to the app may take before the node stops."),
			duration("round_timeout", &c.RoundTimeout, 10*time.Millisecond, 10*time.Minute, "How long to wait for a leader in the first round. Give all members the same."),
			duration("empty_block_interval", &c.EmptyBlockInterval, 0, 24*time.Hour, "How long an idle chain waits before it makes an empty block; 0s for never. For apps that act on height or time. Set it on every member."),
			flag("index", c.Index, "Whether to keep the look-ups by transaction hash and by event."),
		}},
		{"log", []setting{
			choice("level", &c.Log.Level, "The least severe kind of line to log", "debug", "info", "warn", "error"),
			choice("format", &c.Log.Format, "The form of a line", "text", "json"),
		}},
		{"p2p", []setting{
			text("listen", &c.P2P.Listen, ListenAddress, "Where to listen for other nodes."),
			text("advertise", &c.P2P.Advertise, optional(DialAddress), "Where other nodes reach this one. Empty for its address in the genesis."),
			list("peers", c.P2P.Peers, "Pinned addresses, each \"KEY@HOST:PORT\". They outrank the genesis and what peers advertise."),
			list("observers", c.P2P.Observers, "Public keys that may follow the chain through this node without being members."),
		}},
		{"rpc", []setting{
			text("listen", &c.RPC.Listen, ListenAddress, "Where to listen for clients. Set TLS and a token before leaving loopback."),
			text("tls_cert", &c.RPC.TLSCert, nil, "A PEM certificate chain, by a path from the home. Empty for plain HTTP."),
			text("tls_key", &c.RPC.TLSKey, nil, "The certificate's PEM key."),
			text("token", &c.RPC.Token, token, "A secret that clients must send as \"Authorization: Bearer TOKEN\". Empty for none."),
			unreleased(texts("write_tokens", c.RPC.WriteTokens, listedToken, "Further tokens with the same rights: one for each client, or the next during a change."), len(c.RPC.WriteTokens) == 0),
			unreleased(texts("read_tokens", c.RPC.ReadTokens, listedToken, "Tokens that may read and subscribe, but send no transaction or order."), len(c.RPC.ReadTokens) == 0),
			unreleased(texts("origins", c.RPC.Origins, webOrigin, "Web pages that may call this node, each like \"https://app.example\", or \"*\" for all."), len(c.RPC.Origins) == 0),
			texts("hosts", c.RPC.Hosts, hostName, "DNS names by which browsers and local proxies reach this node. They guard against DNS rebinding."),
			count("max_connections", &c.RPC.MaxConnections, 1, 1_000_000, "The most clients connected at once."),
			count("max_batch_calls", &c.RPC.MaxBatchCalls, 1, 10_000, "The most calls in one batch."),
			size("max_body_bytes", &c.RPC.MaxBodyBytes, 1<<10, 64<<20, "The largest request or websocket message. One transaction of mempool.max_tx_bytes always fits."),
			count("rate_limit", &c.RPC.RateLimit, 0, 10_000_000, "The most calls a second from one client address, batched or not; 0 for no limit."),
			duration("commit_wait", &c.RPC.CommitWait, 10*time.Millisecond, time.Hour, "How long broadcast_tx_commit waits before it answers that the transaction is pending."),
			unreleased(duration("query_timeout", &c.RPC.QueryTimeout, 10*time.Millisecond, time.Hour, "How long a client waits for the app to answer abci_query, abci_info or check_tx."), c.RPC.QueryTimeout == DefaultConfig().RPC.QueryTimeout),
			flag("pprof", c.RPC.Pprof, "Whether to serve Go's profiles at /debug/pprof/."),
		}},
		{"mempool", []setting{
			size("max_bytes", &c.Mempool.MaxBytes, 1<<10, 64<<30, "The most pending transactions to hold. Beyond it, clients are told to try again."),
			size("max_tx_bytes", &c.Mempool.MaxTxBytes, 1, chain.MaxBlockBytes, "The largest transaction to accept."),
			count("replay_window", &c.Mempool.ReplayWindow, 100_000, 100_000_000, "How many committed transactions to remember, so that none runs again if it is sent again."),
			size("proposal_bytes", &c.Mempool.ProposalBytes, 1<<10, chain.MaxBlockBytes, "The most that this node offers its app for one block."),
		}},
		{"kvstore", []setting{
			count("snapshot_interval", &c.KVStore.SnapshotInterval, 0, 1_000_000_000, "Blocks between snapshots of the built-in app; 0 for none."),
			count("retain_blocks", &c.KVStore.RetainBlocks, 0, 1_000_000_000, "How many of the newest blocks to keep, under noop too; 0 for all."),
		}},
		{"join", []setting{
			count("trust_height", &c.Join.TrustHeight, 0, 1e18, "To start a new node from a snapshot: the height of a block that you trust. 0 replays the chain."),
			{name: "trust_hash", doc: "That block's hash.", value: quote(trustHash)},
		}},
	}
}

func flag(name string, v bool, doc string) setting {
	return setting{name: name, doc: doc, value: strconv.FormatBool(v)}
}

func list[T any](name string, items []T, doc string) setting {
	var lines strings.Builder
	for _, item := range items {
		fmt.Fprintf(&lines, "\n  %s,", quote(fmt.Sprint(item)))
	}
	if len(items) > 0 {
		lines.WriteByte('\n')
	}
	return setting{name: name, doc: doc, value: "[" + lines.String() + "]"}
}

func texts(name string, items []string, parse func(string) (string, error), doc string) setting {
	s := list(name, items, doc)
	s.check = func() (err error) {
		for i := 0; i < len(items) && err == nil; i++ {
			items[i], err = parse(items[i])
		}
		return err
	}
	return s
}

// unreleased marks a key that the last release would refuse. While it has its
// default it is written as a comment, so that a home can go back to that release.
func unreleased(s setting, isDefault bool) setting {
	s.commented = isDefault
	return s
}

func text(name string, v *string, parse func(string) (string, error), doc string) setting {
	s := setting{name: name, doc: doc, value: quote(*v)}
	if parse != nil {
		s.check = func() error {
			parsed, err := parse(*v)
			if err == nil {
				*v = parsed
			}
			return err
		}
	}
	return s
}

func choice(name string, v *string, doc string, options ...string) setting {
	return text(name, v, func(given string) (string, error) {
		if lower := strings.ToLower(given); slices.Contains(options, lower) {
			return lower, nil
		}
		return "", fmt.Errorf("unknown %s %q%s", name, textfile.Clip(given), textfile.Suggest(given, options))
	}, doc+": "+strings.Join(options, ", ")+".")
}

func ranged[T ~int | ~int64](name string, v *T, least, most T, doc string, spell func(T) string) setting {
	span := spell(least) + " to " + spell(most)
	return setting{name: name, doc: doc + "\nFrom " + span + ".", value: spell(*v), check: func() error {
		if *v < least || *v > most {
			return fmt.Errorf("%s is out of range: want %s", spell(*v), span)
		}
		return nil
	}}
}

func count[T ~int | ~int64](name string, v *T, least, most T, doc string) setting {
	return ranged(name, v, least, most, doc, func(n T) string { return strconv.FormatInt(int64(n), 10) })
}

func duration(name string, v *time.Duration, least, most time.Duration, doc string) setting {
	s := ranged(name, v, least, most, doc, textfile.FormatDuration)
	s.value = quote(s.value)
	return s
}

func size(name string, v *textfile.Size, least, most textfile.Size, doc string) setting {
	s := ranged(name, v, least, most, doc, textfile.Size.String)
	s.value = quote(s.value)
	return s
}

func optional(parse func(string) (string, error)) func(string) (string, error) {
	return func(given string) (string, error) {
		if given == "" {
			return "", nil
		}
		return parse(given)
	}
}

// quote spells a TOML string. JSON's escapes are TOML's too, and Go's are not.
func quote(s string) string {
	var b bytes.Buffer
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(s) // any string encodes
	return strings.ReplaceAll(strings.TrimSpace(b.String()), "\x7f", `\u007f`)
}
