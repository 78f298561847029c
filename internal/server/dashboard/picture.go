package dashboard

import (
	"errors"
	"net/http"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// picture is who talks to whom in the current round. The page lays it out.
type picture struct {
	Kind     string           `json:"kind"`
	Leader   chain.MemberID   `json:"leader"`
	Voters   []chain.MemberID `json:"voters"`
	Fast     bool             `json:"fast"`
	Clusters []cluster        `json:"clusters,omitempty"`
	// Advice pairs a member with a voter for whom it judges blocks.
	Advice [][2]chain.MemberID `json:"advice,omitempty"`
}

type cluster struct {
	Supervisor chain.MemberID   `json:"supervisor"`
	Primary    chain.MemberID   `json:"primary"`
	Verifier   chain.MemberID   `json:"verifier"`
	Ring       []chain.MemberID `json:"ring"`
}

// maxAdvice bounds the lines of a picture; more would only blacken it.
const maxAdvice = 2000

func pictureOf(status *rpc.Status) *picture {
	state := status.State
	l := state.LineupWith(status.Execution.Updates)
	p := &picture{Kind: l.Route.Name(), Leader: l.Leader(status.Round), Voters: l.Voters.IDs(), Fast: l.FastIn(status.Round)}
	if status.Mesh {
		p.Kind = route.Mesh{}.Name()
	}
	if tree, ok := l.Route.(route.Tree); ok && p.Leader != tree.Master {
		p.Kind = route.Star{}.Name()
	} else if ok {
		for _, c := range tree.Clusters {
			p.Clusters = append(p.Clusters, cluster{c.Supervisor, c.UpperPrimary, c.Verifier, c.Lower})
		}
	}
	if advised, ok := state.Protocol.(protocol.Advised); ok {
		members := state.Members.Voters().IDs()
		for _, id := range members {
			voters := advised.Advises(id)
			for _, voter := range voters[:min(len(voters), maxAdvice/len(members))] {
				p.Advice = append(p.Advice, [2]chain.MemberID{id, voter})
			}
		}
	}
	return p
}

type chart struct {
	Agents []marker `json:"agents"`
	Sites  []site   `json:"sites"`
}

type marker struct {
	Member chain.MemberID `json:"member"`
	At     [2]float64     `json:"at"`
}

type site struct {
	Name    string           `json:"name"`
	State   string           `json:"state"`
	At      [2]float64       `json:"at"`
	Height  chain.Height     `json:"height,string"`
	Signers []chain.MemberID `json:"signers"`
}

func (v *View) chart(*http.Request) (chart, error) {
	state, err := v.state()
	if err != nil {
		return chart{}, err
	}
	charted, ok := state.Protocol.(protocol.Charted)
	if !ok {
		return chart{}, errors.New("this network's protocol has no map")
	}
	units := func(s protocol.Spot) [2]float64 { return [2]float64{float64(s[0]) / 1000, float64(s[1]) / 1000} }
	from, c := charted.Chart(), chart{Agents: []marker{}, Sites: []site{}}
	for _, a := range from.Agents {
		c.Agents = append(c.Agents, marker{a.Member, units(a.At)})
	}
	for _, s := range from.Sites {
		c.Sites = append(c.Sites, site{s.Name, s.State, units(s.At), s.Height, s.Signers})
	}
	return c, nil
}
