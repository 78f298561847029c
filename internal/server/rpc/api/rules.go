package api

import "github.com/renown-bft/renown/internal/consensus/chain"

// RulesStatus is the part of status that tells of the rules.
type RulesStatus struct {
	// Rules decide the current height, and have since RulesFrom. Both are 0
	// while the node has no state, and from a build that has rules 1 alone.
	Rules     chain.Rules  `json:"rules"`
	RulesFrom chain.Height `json:"rules_from_height,string"`
	// NewestRules are the newest that the node's build has.
	NewestRules chain.Rules `json:"newest_rules"`
	// Consented are the members that this node knows to consent to the next rules.
	Consented []Member `json:"consented"`
	// Outdated are those whose build, when this node last heard from them, lacked NewestRules.
	Outdated []Member `json:"outdated"`
	// AdoptionWaits says why the next block cannot adopt the next rules.
	AdoptionWaits string `json:"adoption_waits,omitempty"`
}

// Adoption stands beside a block that records one. Its rules decide every later height.
type Adoption struct {
	Rules     chain.Rules `json:"rules"`
	Consented []Member    `json:"consented"`
}

// AdoptKey marks an AdoptOrder, which is for the node and not for its protocol.
const AdoptKey = "adopt_rules"

// AdoptOrder gives a member's consent to newer rules.
type AdoptOrder struct {
	Rules chain.Rules `json:"adopt_rules"`
}
