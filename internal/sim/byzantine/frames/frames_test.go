package frames

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/sim/scenario"
	"github.com/renown-bft/renown/internal/snapshot"
)

func anyone(scenario.Audience) bool { return true }

func reply(asked snapshot.Frame) snapshot.Frame {
	body := fmt.Append(nil, asked)
	if asked.Kind == snapshot.AskOffers {
		body = snapshot.Stock{Latest: asked.Height, Snapshots: []*abci.Snapshot{{Height: 2, Chunks: 1, Hash: body}, {Height: 1, Chunks: 1}}}.Encode()
	}
	return snapshot.Frame{Kind: snapshot.Answered, ID: asked.ID, Body: body}
}

// everyExchange has a frame of each kind that the decoder takes, and an answer to each request.
func everyExchange() (all []exchange) {
	for k := range snapshot.Kind(127) {
		f := snapshot.Frame{Kind: k, Height: 7, Count: 4}
		if _, err := snapshot.DecodeFrame(f.Encode()); err != nil || k == snapshot.Answered {
			continue
		}
		if all = append(all, exchange{f, f}); k < snapshot.Answered {
			all = append(all, exchange{f, reply(f)})
		}
	}
	return all
}

func TestEveryKindOfFrameHasEveryTrick(t *testing.T) {
	var kinds []scenario.MessageKind
	for _, x := range everyExchange() {
		kinds = append(kinds, x.kind())
		for _, trick := range scenario.Tricks() {
			move := scenario.Move{On: x.kind(), Do: trick, By: time.Second}
			if trick == scenario.Falsify {
				move.Way = 3
			}
			m := &Member{Plan: new(scenario.Byzantine), Dice: rand.New(rand.NewPCG(1, 1)), Reply: reply}
			before := x
			before.sent.Height--
			m.play(before, anyone)
			m.Plan.Moves = []scenario.Move{move}
			if trick == scenario.Volunteer {
				m.past = nil
				require.Len(t, m.Volunteer(&move, 7, 0, anyone), 1, "%v", move)
				continue
			}
			untouched := []Post{{Frame: x.sent}}
			require.NotEqual(t, untouched, m.play(x, anyone), "%v", move)
			require.Equal(t, untouched, m.play(x, func(scenario.Audience) bool { return false }), "%v", move)
		}
	}
	listed := slices.DeleteFunc(scenario.MessageKinds(), func(k scenario.MessageKind) bool { return !k.OfSnapshots() })
	require.ElementsMatch(t, listed, kinds)
}
