package dashboard

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// frameLife is how long all pages share one snapshot, and so bounds the node's
// work however many are open.
const frameLife = 200 * time.Millisecond

type frame struct {
	encoded json.RawMessage
	expires time.Time
}

// snapshot is the node at one moment. Heights travel as strings, which a
// script cannot round.
type snapshot struct {
	Node     string `json:"node"`
	Version  string `json:"version"`
	Chain    string `json:"chain"`
	Protocol string `json:"protocol"`
	Health   health `json:"health"`

	Height  chain.Height `json:"height,string"`
	Round   chain.Round  `json:"round"`
	Pending int          `json:"pending"`
	Totals  totals       `json:"totals"`

	Members []member   `json:"members"`
	Route   *picture   `json:"route"`
	Blocks  []blockRow `json:"blocks"`
	Charted bool       `json:"charted"`
}

// totals only grow while a node runs, so that the page gets rates from any two.
type totals struct {
	AtMs      int64   `json:"at_ms"`
	Blocks    int64   `json:"blocks"`
	Txs       int64   `json:"txs"`
	Timed     int64   `json:"timed"`
	LatencyMs float64 `json:"latency_ms"`
}

type member struct {
	ID      chain.MemberID `json:"id"`
	Name    string         `json:"name"`
	Address string         `json:"address"`
	Role    string         `json:"role"`
	Score   float64        `json:"score"`
	Why     string         `json:"why"`
	// Missing is what the chain records, and Unlinked what this node sees.
	Missing  bool  `json:"missing,omitempty"`
	Unlinked bool  `json:"unlinked,omitempty"`
	Level    level `json:"level"`
}

// level is how much something should worry an operator.
type level string

const (
	good level = "good"
	warn level = "warn"
	bad  level = "bad"
)

// setAside grades the roles of punished members.
var setAside = map[string]level{
	protocol.RoleMissing: bad, protocol.RoleBenched: bad, protocol.RoleExcluded: bad,
	protocol.RoleOnProbation: warn, protocol.RoleMuted: warn,
}

func (m *member) level() level {
	switch byRole := setAside[m.Role]; {
	case m.Missing || byRole == bad:
		return bad
	case m.Unlinked || byRole == warn:
		return warn
	}
	return good
}

// health is the network in one line.
type health struct {
	Level level  `json:"level"`
	Line  string `json:"line"`
}

func (v *View) snapshot(*http.Request) (json.RawMessage, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if time.Now().Before(v.newest.expires) {
		return v.newest.encoded, nil
	}
	encoded, err := json.Marshal(v.look())
	if err == nil {
		v.newest = frame{encoded, time.Now().Add(frameLife)}
	}
	return encoded, err
}

func (v *View) look() snapshot {
	n := &v.node
	status, sums := n.Engine.Status(), n.Totals()
	s := snapshot{
		Node: n.Name, Version: n.Version, Chain: n.Chain.Genesis.ChainID, Protocol: n.Chain.Definition.Name,
		Round: status.Round, Pending: status.MempoolTxs, Members: []member{}, Blocks: []blockRow{},
		Totals: totals{time.Now().UnixMilli(), sums.Blocks, sums.Txs, sums.Timed, sums.Latency.Seconds() * 1000},
	}
	if state := status.State; state != nil {
		if !state.First() {
			s.Height = state.Height - 1
		}
		s.Members, s.Route, s.Blocks = membersOf(&status, n.Self), pictureOf(&status), v.recentBlocks(state)
		_, s.Charted = state.Protocol.(protocol.Charted)
	}
	s.Health = healthOf(&status, s.Members)
	return s
}

func membersOf(status *rpc.Status, self chain.PubKey) (members []member) {
	state, linked := status.State, map[chain.PubKey]bool{self: true}
	for _, p := range status.Peers {
		linked[p.Key] = true
	}
	// An observer may rightly be linked to one peer only.
	observer := !state.Members.Has(state.Members.Find(self))
	for _, id := range state.Members.Voters().IDs() {
		m, place := state.Members[id], state.Protocol.Standing(id)
		row := member{
			ID: id, Name: m.Label(), Address: m.Key.Address().String(), Role: place.Role, Score: scoreOf(place.Score), Why: place.Why,
			Missing: state.Attendance(id).Missing, Unlinked: !linked[m.Key] && !observer,
		}
		row.Level = row.level()
		members = append(members, row)
	}
	return members
}

func scoreOf(millionths int64) float64 { return float64(millionths) / 1e6 }

func healthOf(status *rpc.Status, members []member) health {
	if status.NotReady != nil {
		return health{bad, "Not ready: " + status.NotReady.Error() + "."}
	}
	var missing, unlinked, aside, warned, faults []string
	for _, m := range members {
		switch name := clip(m.Name); {
		case m.Missing:
			missing = append(missing, name)
		case m.Unlinked:
			unlinked = append(unlinked, name)
		case m.Level == bad:
			aside = append(aside, fmt.Sprintf("%s (%s)", name, m.Role))
		case m.Level == warn || m.Role == protocol.RolePassedOver:
			warned = append(warned, fmt.Sprintf("%s (%s)", name, m.Role))
		}
	}
	if len(missing) > 0 {
		faults = append(faults, "the chain records "+some(missing)+" as missing")
	}
	if len(unlinked) > 0 {
		faults = append(faults, "no link to "+some(unlinked))
	}
	if len(aside) > 0 {
		faults = append(faults, "the protocol has set aside "+some(aside))
	}
	if status.Round > 0 {
		faults = append(faults, fmt.Sprintf("this height is in round %d", status.Round))
	}
	// Such a member still votes, and an idle chain never ends its probation.
	if len(faults) == 0 && len(warned) > 0 {
		return health{good, "Healthy, with an eye on " + some(warned) + "."}
	}
	if len(faults) == 0 {
		return health{good, "Healthy: no member is missing, out of reach or set aside."}
	}
	line := "Degraded: " + strings.Join(faults, "; ") + "."
	if len(missing)+len(unlinked) > 0 && atTheEdge(status.State, members) {
		line += " One more voter down could halt the chain."
	}
	return health{warn, line}
}

// atTheEdge reports whether the voters that answer need their heaviest for a quorum.
func atTheEdge(state *standing.State, members []member) bool {
	voters := state.LineupWith(chain.Updates{}).Voters
	var up, heaviest chain.Power
	for _, m := range members {
		if !m.Missing && !m.Unlinked {
			up, heaviest = up+voters.Weight(m.ID), max(heaviest, voters.Weight(m.ID))
		}
	}
	return up-heaviest < voters.Quorum()
}

func clip(name string) string {
	const shown = 24
	if letters := []rune(name); len(letters) > shown {
		return string(letters[:shown]) + "…"
	}
	return name
}

func some(names []string) string {
	const shown = 3
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
	}
	return strings.Join(names, ", ")
}
