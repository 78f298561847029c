package chain

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// Genesis is all that members agree on before the first block.
type Genesis struct {
	ChainID       string
	Time          Time
	InitialHeight Height
	Protocol      string
	// Rules are those of the first block. The members may adopt newer ones.
	Rules Rules
	// Settings are the protocol's constants; one left out has its default.
	Settings map[string]int64
	Timing   Timing
	Params   Params
	// MaxMembers lowers the limit of that name for this chain; 0 leaves it.
	MaxMembers int
	Founders   []Founder
	AppHash    []byte
	AppState   []byte // compact JSON, or empty
}

// Founder is a member from the first block on.
type Founder struct {
	Member
	// Address is the host and port at which peers first look for it.
	Address string
}

// Timing holds the settings that every protocol shares.
type Timing struct {
	// A voter is missing once its oldest unanswered block lies back more than
	// both MissingBlocks and MissingSpan of block time.
	MissingBlocks Height
	MissingSpan   time.Duration
	// Drift is how far ahead of a voter's clock a new block's time may be.
	Drift time.Duration
}

// DefaultTiming is that of a generated genesis.
func DefaultTiming() Timing {
	return Timing{MissingBlocks: 3, MissingSpan: time.Second, Drift: 2 * time.Second}
}

// Roster lists the founders.
func (g *Genesis) Roster() Roster {
	r := make(Roster, len(g.Founders))
	for i, f := range g.Founders {
		r[i] = f.Member
	}
	return r
}

// MemberLimit is how many members may hold power at once.
func (g *Genesis) MemberLimit() int { return cmp.Or(g.MaxMembers, MaxMembers) }

// Admits says why the chain may not have so many members, if it may not.
func (g *Genesis) Admits(r Roster) error {
	if present := len(r.Voters().IDs()); present > g.MemberLimit() {
		return fmt.Errorf("max_members is %d, and there would be %d members", g.MemberLimit(), present)
	}
	return nil
}

// Reseat is Roster.Update within this chain's limit.
func (g *Genesis) Reseat(r Roster, updates []ValidatorUpdate) (Roster, error) {
	next, err := r.Update(updates)
	if err != nil {
		return nil, err
	}
	return next, g.Admits(next)
}

// Check names the first thing wrong with the genesis, its protocol aside.
func (g *Genesis) Check() error {
	t := g.Timing
	switch {
	case g.ChainID == "" || len(g.ChainID) > 50:
		return fmt.Errorf("chain_id %q must have 1 to 50 bytes", g.ChainID)
	case g.InitialHeight < 1 || g.InitialHeight > 1<<60:
		return fmt.Errorf("initial_height is %d: want 1 to 2^60", g.InitialHeight)
	case g.Time < 0 || g.Time > 1<<62+1<<61:
		return errors.New("genesis_time must lie between the years 1970 and 2189")
	case t.MissingBlocks < 1 || t.MissingBlocks > 1_000_000:
		return fmt.Errorf("missing_blocks is %d: want 1 to 1000000", t.MissingBlocks)
	case t.MissingSpan < time.Millisecond || t.MissingSpan > 24*time.Hour:
		return fmt.Errorf("missing_span is %s: want 1ms to 24h", t.MissingSpan)
	case t.Drift < time.Millisecond || t.Drift > 24*time.Hour:
		return fmt.Errorf("clock_drift is %s: want 1ms to 24h", t.Drift)
	case g.MaxMembers < 0 || g.MaxMembers > MaxMembers:
		return fmt.Errorf("max_members is %d: want 1 to %d", g.MaxMembers, MaxMembers)
	case len(g.AppHash) > MaxAppHashBytes:
		return fmt.Errorf("app_hash has %d bytes: want at most %d", len(g.AppHash), MaxAppHashBytes)
	}
	seen := make(map[PubKey]bool, len(g.Founders))
	for _, f := range g.Founders {
		if f.Power <= 0 {
			return fmt.Errorf("member %q has power %d: want 1 or more", f.Label(), f.Power)
		}
		if seen[f.Key] {
			return fmt.Errorf("member %q has the same key as an earlier member", f.Label())
		}
		seen[f.Key] = true
	}
	// Without founders, the application names the members in InitChain.
	if len(g.Founders) > 0 {
		if err := cmp.Or(g.Roster().check(), g.Admits(g.Roster())); err != nil {
			return err
		}
	}
	return g.Params.Check()
}

// Hash covers the genesis's values, not the spelling of its file.
func (g *Genesis) Hash() Hash {
	w := canon.NewWriter(256)
	w.Text("renown genesis 1")
	w.Text(g.ChainID)
	canon.Put(w, g.Time)
	canon.Put(w, g.InitialHeight)
	w.Text(g.Protocol)
	canon.Put(w, g.Rules)
	canon.Put(w, len(g.Settings))
	for _, name := range slices.Sorted(maps.Keys(g.Settings)) {
		w.Text(name)
		canon.Put(w, g.Settings[name])
	}
	canon.Put(w, g.Timing.MissingBlocks)
	canon.Put(w, g.Timing.MissingSpan)
	canon.Put(w, g.Timing.Drift)
	g.Params.putNumbers(w)
	canon.Put(w, len(g.Founders))
	for _, f := range g.Founders {
		w.Fixed(f.Key[:])
		w.Text(f.Name)
		canon.Put(w, f.Power)
		w.Text(f.Address)
	}
	w.Bytes(g.AppHash)
	state := Sum(g.AppState)
	w.Fixed(state[:])
	// Defaults are left off the end. That is unambiguous only in this order.
	if limit := g.MemberLimit(); limit != MaxMembers {
		w.Text(g.Params.Authority)
		canon.Put(w, limit)
	} else if g.Params.Authority != "" {
		w.Text(g.Params.Authority)
	}
	return Sum(w.Encoded())
}
