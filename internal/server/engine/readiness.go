package engine

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// trouble is the kind of reason why a node is not ready.
type trouble int

const (
	noTrouble trouble = iota
	stopping
	slowApp
	early
	unlinked
	behind
	unsure
	abstaining
	blocksLost
	stalled
)

// stallTimeouts is after how many round timeouts without a block, while there
// is work, a node stops calling itself ready.
const stallTimeouts = 10

// readiness says why clients should go elsewhere. A cause comes before what follows from it.
func (e *Engine) readiness(at position) (trouble, error) {
	if e.ctx.Err() != nil {
		return stopping, errStopped
	}
	if err := e.app.Ready(); err != nil {
		return slowApp, err
	}
	state := e.published.Load().state
	linkErr := e.linked(state.Members)
	if wait := time.Until(state.Time.Std()); state.First() && wait > 0 {
		err := fmt.Errorf("the chain starts at its genesis_time, %s, which is in %s", state.Time.Std().UTC().Format(time.RFC3339), wait.Round(time.Second))
		if linkErr != nil {
			err = fmt.Errorf("%w; so far, %w", err, linkErr)
		}
		return early, err
	}
	if errors.Is(linkErr, errNoQuorum) {
		return unlinked, fmt.Errorf("%w, so the chain is halted or this node is cut off", linkErr)
	} else if linkErr != nil {
		return unlinked, linkErr
	}
	return at.judge(state, stallTimeouts*e.home.Config.RoundTimeout)
}

func (e *Engine) linked(roster chain.Roster) error {
	e.links.mu.Lock()
	defer e.links.mu.Unlock()
	if !roster.Has(roster.Find(e.self)) {
		return cmp.Or(e.strandedLocked(), e.followingLocked(roster))
	}
	return cmp.Or(e.strandedLocked(), e.quorumLocked())
}

// judge is readiness for a node that has its links and its application.
func (v position) judge(state *standing.State, patience time.Duration) (trouble, error) {
	last, waited := lastBlock(state), v.waited
	switch {
	case !v.Level && v.ChainHeight > state.Height:
		return behind, fmt.Errorf("catching up with the chain: at block %d of %d", last, v.ChainHeight-1)
	case !v.Level:
		return unsure, fmt.Errorf("at block %d, and too few peers have confirmed that the chain is no further", last)
	case v.VotesFrom > 0 && v.Abstains:
		return abstaining, fmt.Errorf("this member abstains through height %d, and the chain is at block %d; an idle chain needs transactions to get there", v.VotesFrom-1, last)
	case v.VotesFrom > 0:
		return blocksLost, fmt.Errorf("signed/ shows that this member voted at height %d, but its chain and its peers' end at block %d, so it casts no vote: "+
			"start a member that still has the later blocks, or put back a data/ that holds them, such as one that was set aside (`renown repair --put-back`). Keep signed/", v.VotesFrom, last)
	case !v.Waiting || waited <= patience:
		return noTrouble, nil
	case v.Leader == chain.Nobody:
		return stalled, fmt.Errorf("block %d is final, but this node's disk or app has not finished it after %s", v.Height-1, waited.Round(time.Second))
	}
	return stalled, fmt.Errorf("the chain is halted: height %d has waited %s for a block, and is in round %d", v.Height, waited.Round(time.Second), v.Round)
}

// lastBlock is 0 before the first, whatever the chain's initial height.
func lastBlock(s *standing.State) chain.Height {
	if s.First() {
		return 0
	}
	return s.Height - 1
}

const (
	// glancePause is how often the log looks at the node's readiness.
	glancePause = 500 * time.Millisecond
	// longestSilence is the most time between two lines about a trouble that lasts.
	longestSilence = 10 * time.Minute
)

// narrate logs the start, and then each change of readiness. It repeats a trouble
// at a steady pace while that shows progress, and otherwise ever more seldom.
func (e *Engine) narrate(version string) {
	state := e.published.Load().state
	e.log.Info("started", "name", labelIn(state.Members, e.self), "chain", e.home.Chain.Genesis.ChainID, "height", lastBlock(state),
		"rpc", e.address, "version", version)
	told, toldAt, silence := stopping, time.Now(), progressPause
	for pause(e.ctx, glancePause) {
		kind, reason := e.readiness(e.position())
		switch {
		case kind == stopping:
			return
		case kind != told:
			silence = progressPause
		case kind == noTrouble || time.Since(toldAt) < silence:
			continue
		case kind != behind && kind != slowApp:
			silence = min(2*silence, longestSilence)
		}
		told, toldAt = kind, time.Now()
		level := slog.LevelWarn
		switch kind {
		case noTrouble:
			e.log.Info("ready", "height", lastBlock(e.published.Load().state))
			continue
		case early, behind, unsure, abstaining:
			level = slog.LevelInfo
		default:
		}
		e.log.Log(e.ctx, level, "not ready", "reason", reason)
	}
}
