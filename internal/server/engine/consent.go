package engine

import (
	"encoding/json"
	"fmt"
	"sync"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// consent is the operator's to newer rules, as the home keeps it.
type consent struct {
	mu    sync.Mutex
	rules chain.Rules
}

// order takes an operator's consent, and leaves any other order to the protocol's agent.
func (e *Engine) order(text []byte) error {
	var keys map[string]json.RawMessage
	if json.Unmarshal(text, &keys) != nil || keys[api.AdoptKey] == nil {
		return e.Request(text)
	}
	var o api.AdoptOrder
	if err := protocol.ReadRequest(text, &o); err != nil {
		return fmt.Errorf(`want an order such as {%q: %d}: %w`, api.AdoptKey, chain.NewestRules, err)
	}
	return e.Consent(o.Rules)
}

// Consent gives this member's consent to newer rules, and returns once that is on disk.
func (e *Engine) Consent(to chain.Rules) error {
	c := &e.consent
	c.mu.Lock()
	defer c.mu.Unlock()
	state := e.published.Load().state
	// Members give their consent one after another, and the last come too late.
	if state.Adopted() && to == state.Rules {
		return nil
	}
	if err := state.CheckConsent(state.Members.Find(e.self), to); err != nil || c.rules == to {
		return err
	}
	if err := e.home.WriteConsent(to); err != nil {
		return err
	}
	c.rules = to
	e.log.Info("this member consents to newer rules", "rules", to)
	e.step(replica.Consented{Rules: to})
	return nil
}
