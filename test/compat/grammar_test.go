package compat

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// call is one ABCI call, as an application saw it.
type call struct {
	Name string
	// Height is the request's; for Info the reply's, and for InitChain the initial one.
	Height int64
	Block  string `json:",omitempty"`
}

// phase is a place in the grammar of CometBFT's
// spec/abci/abci++_comet_expected_behavior.md.
type phase string

const (
	started   phase = "at the start"
	empty     phase = "while the app has no state"
	offered   phase = "after an offer without a chunk"
	restoring phase = "after a chunk, before Info"
	restored  phase = "after a restored snapshot"
	deciding  phase = "while a height is decided"
	finalized phase = "between FinalizeBlock and Commit"
)

// moves is that grammar as an automaton. Every part of a round is optional and a
// height has any number of rounds, so a round's calls may come in any order.
var moves = map[phase]map[string]phase{
	started:   {"OfferSnapshot": offered},
	empty:     {"InitChain": deciding, "OfferSnapshot": offered},
	offered:   {"OfferSnapshot": offered, "ApplySnapshotChunk": restoring},
	restoring: {"OfferSnapshot": offered, "ApplySnapshotChunk": restoring},
	deciding: {
		"PrepareProposal": deciding, "ProcessProposal": deciding, "ExtendVote": deciding, "VerifyVoteExtension": deciding,
		"FinalizeBlock": finalized,
	},
	finalized: {"Commit": deciding},
}

// checkGrammar names the first call of one run that the grammar forbids. A kill
// may end a run anywhere. The grammar knows no heights, so this adds what the
// text around it says: each call is about the height after the app's last.
func checkGrammar(run []call) error {
	at, next := started, int64(0)
	for i, c := range run {
		if c.Name == "Info" {
			// Any other Info is a client's, which the grammar leaves out.
			switch {
			case at == started && c.Height == 0:
				at = empty
			case at == started:
				at, next = deciding, c.Height+1
			case at == restoring && c.Height > 0:
				at, next = restored, c.Height+1
			}
			continue
		}
		to, allowed := moves[at][c.Name]
		if at == restored { // the node may yet find the state wrong, and offer another
			if to, allowed = moves[deciding][c.Name]; !allowed {
				to, allowed = moves[started][c.Name]
			}
		}
		switch {
		case !allowed:
			return fmt.Errorf("call %d: %s %s", i, c.Name, at)
		case c.Name == "InitChain":
			next = c.Height
		case c.Name == "Commit":
			next++
		case (to == deciding || to == finalized) && c.Height != next:
			return fmt.Errorf("call %d: %s of height %d, want %d", i, c.Name, c.Height, next)
		}
		at = to
	}
	return nil
}

func TestTheGrammarCheckerTellsRightFromWrong(t *testing.T) {
	for script, fault := range map[string]string{
		"Info InitChain:5 PrepareProposal:5 ProcessProposal:5 VerifyVoteExtension:5 ExtendVote:5 FinalizeBlock:5 Info:5 Commit FinalizeBlock:6": "",

		"Info:7 FinalizeBlock:8 Commit ProcessProposal:9":                                "",
		"OfferSnapshot OfferSnapshot ApplySnapshotChunk Info:30 FinalizeBlock:31 Commit": "",

		"InitChain:1":          "InitChain at the start",
		"Info FinalizeBlock:1": "FinalizeBlock while the app has no state",
		"Info:7 InitChain:1":   "InitChain while a height is decided",
		"Info:7 Commit":        "Commit while a height is decided",
		"Info:7 OfferSnapshot": "OfferSnapshot while a height is decided",

		"Info:7 FinalizeBlock:7":                              "FinalizeBlock of height 7, want 8",
		"Info:7 FinalizeBlock:8 Commit FinalizeBlock:10":      "FinalizeBlock of height 10, want 9",
		"Info:7 FinalizeBlock:8 Commit VerifyVoteExtension:8": "VerifyVoteExtension of height 8, want 9",
		"Info:7 FinalizeBlock:8 PrepareProposal:9":            "PrepareProposal between FinalizeBlock and Commit",
		"Info:7 FinalizeBlock:8 FinalizeBlock:9":              "FinalizeBlock between FinalizeBlock and Commit",
		"OfferSnapshot Info:30 FinalizeBlock:31":              "FinalizeBlock after an offer without a chunk",
		"OfferSnapshot ApplySnapshotChunk FinalizeBlock:31":   "FinalizeBlock after a chunk, before Info",
		"OfferSnapshot ApplySnapshotChunk Info:3 InitChain:1": "InitChain after a restored snapshot",
	} {
		var run []call
		for word := range strings.FieldsSeq(script) {
			name, number, _ := strings.Cut(word, ":")
			height, err := strconv.ParseInt("0"+number, 10, 64)
			require.NoError(t, err)
			run = append(run, call{Name: name, Height: height})
		}
		if fault == "" {
			require.NoError(t, checkGrammar(run), script)
		} else {
			require.ErrorContains(t, checkGrammar(run), fault, script)
		}
	}
}
