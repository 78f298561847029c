package app

import "fmt"

// Each advice names the gentlest cure first.

const (
	fetchAgain = "run `renown repair` on this node only, and reset an app of your own, so that it fetches the chain from its peers"
	joinAgain  = "run `renown repair` on this node only, reset an app of your own, and join by snapshot"
)

// rebuild is the last resort for an application whose state is wrong. A node that
// has pruned cannot replay the chain.
func rebuild(whole bool) string {
	if whole {
		return "delete the app's data (for kvstore, run `renown repair --keep-blocks`), and the node replays its blocks"
	}
	return joinAgain
}

// wrongState is for a state that the application has committed.
func wrongState(whole bool) string {
	return fmt.Sprintf("check that the app's version and data belong to this chain; then roll the app back to a height at which it was right, "+
		"and the node replays the rest; failing that, %s", rebuild(whole))
}

// wrongAnswer is for an answer that it has not committed.
func wrongAnswer(whole bool) string {
	return "nothing was committed, so first restart the app, which may have run the block twice; if that does not help, " + wrongState(whole)
}
