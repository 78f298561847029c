package rpc

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/comet"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// stateArg reads the argument height, and gives the state in which that height
// is decided. Without the argument, it is the height being decided now.
func (s *Server) stateArg(args *jsonrpc.Args) (*standing.State, error) {
	return s.stateIn(s.cfg.Engine.Status().State, args)
}

func (s *Server) stateIn(now *standing.State, args *jsonrpc.Args) (*standing.State, error) {
	if now == nil {
		return nil, errNoState
	}
	h, err := s.heightArg(args, now.Height)
	if err != nil || h == now.Height {
		return now, err
	}
	return s.history.state(h)
}

// setting is stateArg with the application's updates that hold for that height.
func (s *Server) setting(args *jsonrpc.Args) (*standing.State, chain.Updates, error) {
	st := s.cfg.Engine.Status()
	state, err := s.stateIn(st.State, args)
	if err != nil || state == st.State {
		return state, st.Execution.Updates, err
	}
	meta, _, err := s.history.meta(state.Height)
	if err != nil {
		return nil, chain.Updates{}, err
	}
	return state, meta.Head.Records.Updates, nil
}

func (x *exchange) validators(args *jsonrpc.Args) error {
	p := pageArgs(args)
	state, err := x.stateArg(args)
	if err != nil {
		return err
	}
	all := x.format.Validators(state.Members)
	if err := p.within(len(all)); err != nil {
		return err
	}
	listed := all[p.offset():min(p.offset()+p.size, len(all))]
	w := x.out.Object()
	w.Key("block_height").Int(int64(state.Height))
	w.Key("validators").List(len(listed), func(i int) { comet.Validator(w, listed[i].Key, listed[i].Power) })
	w.Key("count").Int(int64(len(listed)))
	w.Key("total").Int(int64(len(all)))
	w.End()
	return nil
}

func (x *exchange) consensusParams(args *jsonrpc.Args) error {
	state, updates, err := x.setting(args)
	if err != nil {
		return err
	}
	x.out.Object().Key("block_height").Int(int64(state.Height))
	comet.Params(x.out.Key("consensus_params"), state.ParamsWith(updates))
	x.out.End()
	return nil
}

func (x *exchange) reputation(args *jsonrpc.Args) error {
	state, err := x.stateArg(args)
	if err != nil {
		return err
	}
	return x.marshal(Reputation(state))
}

func (x *exchange) lineup(args *jsonrpc.Args) error {
	state, updates, err := x.setting(args)
	if err != nil {
		return err
	}
	l := state.LineupWith(updates)
	result := api.Lineup{
		Height: state.Height, Protocol: state.Chain.Definition.Name, TotalWeight: l.Voters.Total(), Quorum: l.Voters.Quorum(),
		Leaders: named(state, l.Leaders), Route: l.Route.Name(), FastFinality: l.Fast, Standby: named(state, l.Standby),
	}
	for _, id := range l.Voters.IDs() {
		result.Voters = append(result.Voters, api.Voter{Member: member(state, id), Weight: l.Voters.Weight(id)})
	}
	return x.marshal(result)
}

// Reputation is the result of the route of that name.
func Reputation(state *standing.State) api.Reputation {
	result := api.Reputation{Height: state.Height, Protocol: state.Chain.Definition.Name}
	leader := state.LineupWith(chain.Updates{}).Leader(0)
	for _, id := range state.Members.Voters().IDs() {
		place, attendance := state.Protocol.Standing(id), state.Attendance(id)
		details := make([]api.Detail, len(place.Details))
		for i, d := range place.Details {
			details[i] = api.Detail(d)
		}
		result.Members = append(result.Members, api.Standing{
			Member: member(state, id), Power: state.Members[id].Power,
			Role: place.Role, Score: place.Score, Why: place.Why, Details: details,
			Conduct: attendance.Act.String(), Missing: attendance.Missing, LeadsNext: id == leader,
		})
	}
	return result
}

func member(state *standing.State, id chain.MemberID) api.Member {
	m := state.Members[id]
	return api.Member{Name: m.Label(), Address: m.Key.Address().String()}
}

func named(state *standing.State, ids []chain.MemberID) []api.Member {
	members := make([]api.Member, len(ids))
	for i, id := range ids {
		members[i] = member(state, id)
	}
	return members
}
