package rpc

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func rulesStatus(st *Status) api.RulesStatus {
	r, state := api.RulesStatus{NewestRules: chain.NewestRules, Consented: []api.Member{}, Outdated: []api.Member{}}, st.State
	if state == nil {
		return r
	}
	r.Rules, r.RulesFrom = state.Rules, state.RulesFrom
	_, open := state.NextRules()
	for _, id := range state.Members.Voters().IDs() {
		if _, ok := slices.BinarySearch(st.Consented, id); ok && open {
			r.Consented = append(r.Consented, member(state, id))
		}
		if _, ok := slices.BinarySearch(st.Outdated, id); ok {
			r.Outdated = append(r.Outdated, member(state, id))
		}
	}
	if err := state.CheckSupport(st.Consented); err != nil && open {
		r.AdoptionWaits = err.Error()
	}
	return r
}
