package home

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/textfile"
)

type genesisFile struct {
	versioned
	origin
	Protocol string           `json:"protocol"`
	Rules    rulesVersion     `json:"rules"`
	Settings map[string]int64 `json:"settings"`
	Timing   struct {
		MissingBlocks chain.Height `json:"missing_blocks"`
		MissingSpan   span         `json:"missing_span"`
		Drift         span         `json:"clock_drift"`
	} `json:"timing"`
	Params     params[span] `json:"consensus_params"`
	MaxMembers int          `json:"max_members"`
	Members    []member     `json:"members"`
	appStart
}

// origin and appStart are spelt as in CometBFT's genesis.
type origin struct {
	ChainID       string       `json:"chain_id"`
	Time          instant      `json:"genesis_time"`
	InitialHeight chain.Height `json:"initial_height"`
}

type appStart struct {
	AppHash  hexBytes        `json:"app_hash"`
	AppState json.RawMessage `json:"app_state,omitempty"`
}

// NewGenesis starts a genesis for the named protocol, with the newest rules and
// every setting spelt out, so that no later default can change the chain.
func NewGenesis(chainID, protocolName string, now time.Time) (*chain.Genesis, error) {
	def, err := catalog.Find(protocolName)
	if err != nil {
		return nil, err
	}
	settings, err := def.Resolve(nil)
	if err != nil {
		return nil, err
	}
	return &chain.Genesis{
		ChainID: chainID, Time: chain.TimeOf(now.Truncate(time.Second)), InitialHeight: 1,
		Protocol: def.Name, Rules: chain.NewestRules, Settings: settings,
		Timing: chain.DefaultTiming(), Params: chain.DefaultParams(), MaxMembers: chain.MaxMembers,
	}, nil
}

// Set changes settings of a new genesis's protocol, each given as name=value.
func Set(g *chain.Genesis, assignments []string) error {
	for _, assignment := range assignments {
		name, value, err := ParseSetting(assignment)
		if _, known := g.Settings[name]; strings.Contains(assignment, "=") && !known {
			return fmt.Errorf("%s has no setting %q%s", g.Protocol, name, textfile.Suggest(name, slices.Sorted(maps.Keys(g.Settings))))
		}
		if err != nil {
			return err
		}
		g.Settings[name] = value
	}
	return nil
}

// ParseSetting reads name=value. It gives the name even if the value is wrong.
func ParseSetting(assignment string) (name string, value int64, err error) {
	name, text, _ := strings.Cut(assignment, "=")
	if value, err = strconv.ParseInt(strings.TrimSpace(text), 10, 64); err != nil {
		err = fmt.Errorf("%q sets nothing: want NAME=VALUE, with a whole number", assignment)
	}
	return strings.ToLower(strings.TrimSpace(name)), value, err
}

// ReadGenesis reads a genesis.json and checks it against its protocol.
func ReadGenesis(path string) (*standing.Chain, error) {
	// A version-1 file that leaves one of these out means these values for ever.
	file := fileOf(&chain.Genesis{InitialHeight: 1, Timing: chain.DefaultTiming(), Params: chain.DefaultParams()})
	file.Time = instant{}
	f, err := readJSON(path, &file, "import a CometBFT genesis with `renown genesis --import`")
	if err != nil {
		return nil, err
	}
	g, key, err := file.genesis()
	if err != nil {
		return nil, f.At(key, err)
	}
	c, err := catalog.Open(g)
	if err != nil {
		return nil, f.At(blame(err), err)
	}
	return c, nil
}

// blame finds the key that an error from the chain's own checks begins with.
func blame(err error) string {
	key, _, _ := strings.Cut(err.Error(), " ")
	switch {
	case strings.Contains(key, "."):
		return "consensus_params." + key
	case strings.HasPrefix(key, "missing_") || key == "clock_drift":
		return "timing." + key
	}
	return key
}

// WriteGenesis checks a genesis and writes it. It returns the chain as every
// reader of the file will have it.
func WriteGenesis(path string, g *chain.Genesis) (*standing.Chain, error) {
	file := fileOf(g)
	g, _, err := file.genesis()
	if err != nil {
		return nil, err
	}
	c, err := catalog.Open(g)
	if err != nil {
		return nil, err
	}
	return c, textfile.WriteJSON(path, fileOf(g), 0o644)
}

func fileOf(g *chain.Genesis) genesisFile {
	file := genesisFile{
		versioned: versioned{formatVersion},
		origin:    origin{g.ChainID, instant{g.Time.Std()}, g.InitialHeight},
		Protocol:  g.Protocol, Rules: rulesVersion(g.Rules), Settings: map[string]int64{},
		Params: paramsOf[span](g.Params), MaxMembers: g.MemberLimit(), Members: make([]member, len(g.Founders)),
		appStart: appStart{g.AppHash, g.AppState},
	}
	maps.Copy(file.Settings, g.Settings)
	t := &file.Timing
	t.MissingBlocks, t.MissingSpan, t.Drift = g.Timing.MissingBlocks, span(g.Timing.MissingSpan), span(g.Timing.Drift)
	for i, f := range g.Founders {
		file.Members[i] = memberOf(f)
	}
	return file
}

// genesis drops all that is only spelling, or names the key at fault.
func (file *genesisFile) genesis() (g *chain.Genesis, key string, err error) {
	if file.Time.IsZero() {
		return nil, "genesis_time", errors.New("genesis_time is missing: want one like 2026-01-31T12:00:00Z")
	}
	if year := file.Time.UTC().Year(); year < 1970 || year > 2188 {
		return nil, "genesis_time", errors.New("genesis_time must lie in the years 1970 to 2188")
	}
	def, err := catalog.Find(file.Protocol)
	if err != nil {
		return nil, "protocol", err
	}
	if err := chain.Rules(file.Rules).Check(); err != nil {
		return nil, "rules", err
	}
	t := file.Timing
	g = &chain.Genesis{
		ChainID: textfile.Compose(strings.TrimSpace(file.ChainID)), Time: chain.TimeOf(file.Time.Time), InitialHeight: file.InitialHeight,
		Protocol: def.Name, Rules: chain.Rules(file.Rules), Settings: make(map[string]int64, len(file.Settings)),
		Timing: chain.Timing{MissingBlocks: t.MissingBlocks, MissingSpan: time.Duration(t.MissingSpan), Drift: time.Duration(t.Drift)},
		Params: file.Params.params(), MaxMembers: file.MaxMembers, AppHash: file.AppHash,
	}
	for _, name := range slices.Sorted(maps.Keys(file.Settings)) {
		g.Settings[name] = file.Settings[name]
		if err := checkSetting(def, name, g.Settings[name]); err != nil {
			return nil, "settings." + name, err
		}
	}
	if file.MaxMembers < 1 {
		return nil, "max_members", fmt.Errorf("max_members is %d: want 1 to %d", file.MaxMembers, chain.MaxMembers)
	}
	if len(file.Members) > chain.MaxMembers {
		return nil, "members", fmt.Errorf("%d members exceed the limit of %d", len(file.Members), chain.MaxMembers)
	}
	labels := make(map[chain.PubKey]string, len(file.Members))
	for i, m := range file.Members {
		f, key, err := m.founder()
		if earlier, twice := labels[f.Key]; err == nil && twice {
			key, err = "key", fmt.Errorf("has the same key as %q", earlier)
		}
		if err != nil {
			return nil, fmt.Sprintf("members.%d.%s", i, key), fmt.Errorf("member %q: %w", textfile.Clip(m.Name), err)
		}
		g.Founders, labels[f.Key] = append(g.Founders, f), f.Label()
	}
	if len(file.AppState) > 0 && string(file.AppState) != "null" {
		var compact bytes.Buffer
		if err := json.Compact(&compact, file.AppState); err != nil {
			return nil, "app_state", fmt.Errorf("app_state: %w", err)
		}
		g.AppState = compact.Bytes()
	}
	return g, "", nil
}

func checkSetting(def *protocol.Definition, name string, value int64) error {
	var known []string
	for _, s := range def.Settings {
		known = append(known, s.Name)
	}
	if !slices.Contains(known, name) {
		return fmt.Errorf("%s has no setting %q%s", def.Name, textfile.Clip(name), textfile.Suggest(name, known))
	}
	_, err := def.Resolve(map[string]int64{name: value})
	return err
}

// rulesVersion is the genesis's spelling of its rules.
type rulesVersion chain.Rules

func (v *rulesVersion) UnmarshalText(text []byte) error {
	if bytes.EqualFold(text, []byte("paper")) {
		return errors.New("a paper's own finality rules can fork, so only the simulator runs them (`renown sim --rules paper`): give a version number")
	}
	n, err := strconv.ParseInt(strings.TrimSuffix(string(text), ".0"), 10, 32)
	if err != nil {
		return fmt.Errorf("%q is not a version of the scoring rules: want a whole number", textfile.Clip(string(text)))
	}
	*v = rulesVersion(n)
	return nil
}

// span is a duration with its unit.
type span time.Duration

func (s span) MarshalText() ([]byte, error) {
	return []byte(textfile.FormatDuration(time.Duration(s))), nil
}

func (s *span) UnmarshalText(text []byte) error {
	d, err := textfile.ParseDuration(string(text))
	*s = span(d)
	return err
}

// instant is a time with its zone. Without one, members would read it differently.
type instant struct{ time.Time }

func (t *instant) UnmarshalText(text []byte) (err error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700"} {
		if t.Time, err = time.Parse(layout, strings.Replace(strings.ToUpper(string(text)), " ", "T", 1)); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%q is not a time with a zone: want one like 2026-01-31T12:00:00Z", textfile.Clip(string(text)))
}

type hexBytes []byte

func (b hexBytes) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%X", []byte(b)), nil }

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	if *b, err = hex.AppendDecode(nil, text); err != nil {
		return fmt.Errorf("%q is not hexadecimal", textfile.Clip(string(text)))
	}
	return nil
}
