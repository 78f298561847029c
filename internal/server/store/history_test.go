package store

import (
	"bytes"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

// aging makes a chain whose app sets the evidence age at some heights. Its blocks fill a
// segment each, but for the one at adoptAt, which adopts the next rules.
func aging(t *testing.T, rules chain.Rules, ages map[chain.Height]int64, adoptAt chain.Height) *chaintest.Builder {
	g := chaintest.Genesis(2)
	g.Rules, g.Params.EvidenceBlocks = rules, 4
	b := chaintest.New(t, g)
	b.App = func(block *chain.Block) *abci.ResponseFinalizeBlock {
		reply := chaintest.Echo(block)
		if age, ok := ages[block.Header.Height]; ok {
			reply.ConsensusParamUpdates = &cmtproto.ConsensusParams{Evidence: &cmtproto.EvidenceParams{MaxAgeNumBlocks: age, MaxAgeDuration: 1}}
		}
		return reply
	}
	for range 30 {
		if b.State().Height == adoptAt {
			b.Adopt()
		}
		b.Add(string(make([]byte, 9<<10)))
	}
	return b
}

func TestAPrunedStoreKnowsEveryHeightThatValidEvidenceCanName(t *testing.T) {
	for name, b := range map[string]*chaintest.Builder{
		"raised":                 aging(t, chain.Rules2, map[chain.Height]int64{15: 100}, 0),
		"lowered and raised":     aging(t, chain.Rules2, map[chain.Height]int64{8: 1, 11: 9, 20: 100}, 0),
		"raised before adoption": aging(t, chain.Rules1, map[chain.Height]int64{15: 100}, 20),
	} {
		whole := open(t, options(newFS(t), b))
		b.Fill(whole)
		// It prunes as it goes, and so holds what a node that has just joined would.
		s, full := open(t, options(newFS(t), b)), b.Steps
		for i, step := range full {
			b.Steps = full[:i+1]
			b.Fill(s)
			latest := step.Before.Height
			must(t, s.Prune(latest))
			if step.After.Rules == chain.Rules1 {
				continue
			}
			for h := chain.Height(1); h <= latest; h++ {
				if step.After.CheckEvidence(&chain.Evidence{Vote: chain.Vote{Height: h}}) != nil {
					continue
				}
				if when, _, err := s.Moment(h); err != nil || when != b.At(h).Block.Header.Time {
					t.Fatalf("%s: evidence of height %d is valid after block %d, and the store gives %d, %v", name, h, latest, when, err)
				}
			}
			got, err := s.History(latest)
			must(t, err)
			want, err := whole.History(latest)
			must(t, err)
			if !bytes.Equal(got.Encode(), want.Encode()) {
				t.Fatalf("%s: pruning changes the snapshot of height %d", name, latest)
			}
		}
	}
}

func TestUnderRules1PruningDropsNoMoreHistoryOnceTheAgeIsRaised(t *testing.T) {
	b := aging(t, chain.Rules1, map[chain.Height]int64{20: 100}, 0)
	s := open(t, options(newFS(t), b))
	b.Fill(s)
	must(t, s.Prune(15))
	_, _, err := s.Moment(1)
	must(t, err)
}
