package app

import (
	"bytes"
	"context"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// No header covers the answer to the newest block. An application may rightly
// give a new one, once it has been mended and rolled back. It may also give a
// wrong one: if it has outlived a node that stopped between FinalizeBlock and
// Commit, it may run the block on top of its first run, as the Cosmos SDK does.

// Doubt says whether the application may still hold a first run of a block.
type Doubt int

// The degrees of doubt.
const (
	// Fresh means that it committed what it last ran, or has been restarted.
	Fresh Doubt = iota
	// Unknown means that some application was left with the block, perhaps this one.
	Unknown
	// Survivor means that this one was.
	Survivor
)

// Witness knows what the application cannot say of the newest block.
type Witness interface {
	Doubt(chain.Height) (Doubt, error)
	// Vouch waits for the answer that peers gave to a block. It is nil if no peer
	// could tell. Meanwhile it shows why it waits.
	Vouch(ctx context.Context, h chain.Height, why error) (*chain.Execution, error)
	// Entrust comes before the application runs a block.
	Entrust(chain.Height) error
	// Retract comes before the stored answer to a block is replaced.
	Retract(h chain.Height, difference error) error
}

// runNewest runs the newest block, and stores the answer if it can be trusted.
// An application that has just committed the block before holds nothing of this one.
func (a *App) runNewest(ctx context.Context, store Store, final chain.Final, before *standing.State, justCommitted bool) (_ Outcome, err error) {
	h, w, doubt := before.Height, a.config.Witness, Fresh
	if w != nil && !justCommitted {
		if doubt, err = w.Doubt(h); err != nil {
			return Outcome{}, err
		}
	}
	var stored, vouched *chain.Execution
	if store.Executed() == h {
		stored, err = store.Execution(h)
	} else if doubt != Fresh {
		// Asking first leaves an application that is fresh as it is.
		vouched, err = a.vouch(ctx, h, a.halfRun(h, doubt))
	}
	if err == nil && w != nil {
		err = w.Entrust(h)
	}
	if err != nil {
		return Outcome{}, err
	}
	outcome, err := a.Finalize(final, before)
	if err != nil {
		return Outcome{}, err
	}
	var changed error
	if stored != nil {
		if changed = differs(&outcome.Execution, stored, "earlier"); changed == nil {
			return outcome, nil
		}
		if doubt != Fresh {
			why := fmt.Errorf("%w; %w", changed, a.halfRun(h, doubt))
			if doubt == Survivor {
				return Outcome{}, why
			}
			if vouched, err = a.vouch(ctx, h, why); err != nil {
				return Outcome{}, err
			}
		}
	}
	if vouched != nil {
		if err := differs(&outcome.Execution, vouched, "its peers have"); err != nil {
			return Outcome{}, fmt.Errorf("%w; %w", err, a.halfRun(h, doubt))
		}
	}
	if changed != nil && w != nil {
		if err := w.Retract(h, changed); err != nil {
			return Outcome{}, err
		}
	}
	if err := store.SetReply(h, outcome.Reply, &outcome.Execution); err != nil {
		return Outcome{}, err
	}
	return outcome, store.Sync()
}

func (a *App) vouch(ctx context.Context, h chain.Height, why error) (*chain.Execution, error) {
	answer, err := a.config.Witness.Vouch(ctx, h, why)
	if err == nil && answer == nil {
		err = why
	}
	return answer, err
}

// halfRun says what is in doubt, and how to end the doubt.
func (a *App) halfRun(h chain.Height, doubt Doubt) error {
	const word = "stop the node, restart the app, run `renown rollback` and start the node"
	cure := "restart the app, and then the node. If it was restarted behind a listener that stays, " + word
	if doubt == Unknown {
		cure = "this node cannot see whether the app was restarted, so " + word
	} else if a.process != nil {
		cure = "restart the program that holds both. If it has made the app anew, run `renown rollback`"
	}
	return fmt.Errorf("the node last stopped before the app had committed block %d, and an app that lives on may run it twice. Delete nothing: %s", h, cure)
}

// differs says how the application's answer departs from another.
func differs(got, other *chain.Execution, whose string) error {
	switch {
	case !bytes.Equal(got.AppHash, other.AppHash):
		return fmt.Errorf("the app now gives the app hash %X, but %s %X", got.AppHash, whose, other.AppHash)
	case got.ResultsHash != other.ResultsHash:
		return fmt.Errorf("the app now gives the results hash %s, but %s %s", got.ResultsHash, whose, other.ResultsHash)
	case !got.Updates.Equal(other.Updates):
		return fmt.Errorf("the app now gives the updates %+v, but %s %+v", got.Updates, whose, other.Updates)
	}
	return nil
}
