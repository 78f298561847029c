package snapshot

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/test/chaintest"
)

func (s *stage) requireJoined(t *testing.T, height chain.Height) {
	t.Helper()
	start, err := s.Run(t.Context())
	require.NoError(t, err)
	joined := openStore(t, s.built)
	// As if a kill had cut an earlier Keep short.
	require.NoError(t, joined.Restore(start.State, new(chain.Execution), store.Window{}, store.History{}))
	require.NoError(t, joined.Join(start.State, start.Next, start.Window, start.History))
	require.Equal(t, s.built.At(height+1).After.Hash(), joined.Tip().Hash())
	window, err := joined.Window(height, windowTxs)
	require.NoError(t, err)
	require.Len(t, window.Blocks, int(height))
	// It must know every height that evidence may still name.
	for h := start.State.OldestEvidence(); h <= height; h++ {
		when, roster, err := joined.Moment(h)
		require.NoError(t, err)
		require.Equal(t, s.built.At(h).Block.Header.Time, when)
		require.Equal(t, s.built.At(h).Before.Members, roster)
	}
}

func TestTheTrustedBlockMayLieOnEitherSide(t *testing.T) {
	for _, trusted := range []chain.Height{1, 9, snapshotHeight, snapshotHeight + 1, chainHeight} {
		t.Run(fmt.Sprint(trusted), func(t *testing.T) {
			t.Parallel()
			// No block proves the newest one yet.
			s := newStage(t, trusted, snapshotOf(10, 1), snapshotOf(snapshotHeight, 1), snapshotOf(chainHeight, 1))
			s.requireJoined(t, snapshotHeight)
			require.Equal(t, s.built.At(snapshotHeight).Execution.AppHash, s.app.offered.AppHash)
		})
	}
}

func TestEveryPartIsChecked(t *testing.T) {
	for kind, complaint := range map[Kind]string{
		AskHeaders: "no peer gave header", AskHeads: "no peer gave the certificates", AskState: "no peer gave the members",
		AskBlock: "no peer gave block 21", AskPast: "not the one that the members vouch for", AskDigest: "vouch for its replay window",
	} {
		for _, liars := range []chain.MemberID{1, 4} {
			t.Run(fmt.Sprint(complaint, " by ", liars), func(t *testing.T) {
				t.Parallel()
				s := newStage(t, 5, snapshotOf(snapshotHeight, 1))
				s.waited[chaintest.Key(0).Key()] = -time.Hour // so it is asked first
				s.tamper = func(peer chain.MemberID, request Frame, reply *Frame) bool {
					if request.Kind == kind && peer < liars {
						reply.Body = bytes.Clone(reply.Body)
						reply.Body[len(reply.Body)-2] ^= 1 + byte(peer)
					}
					return true
				}
				if liars == 1 {
					s.requireJoined(t, snapshotHeight)
					return
				}
				_, err := s.Run(t.Context())
				require.ErrorContains(t, err, complaint)
				require.Empty(t, s.app.calls)
			})
		}
	}
}

func TestAMinorityCannotCertifyItsOwnChain(t *testing.T) {
	s := newStage(t, 5, snapshotOf(snapshotHeight, 1))
	forged := chaintest.New(t, chaintest.Genesis(4))
	for h := range chain.Height(5) {
		forged.Force(s.built.At(h + 1).Final)
	}
	for len(forged.Steps) < chainHeight {
		block := forged.Propose()
		forged.Force(chain.Final{Block: block, Certificate: forged.Certify(block, 0, 1)})
	}
	stored := openStore(t, forged)
	forged.Fill(stored)
	s.server.store = stored
	_, err := s.Run(t.Context())
	require.ErrorContains(t, err, "no peer gave the certificates from height 5")
}

func TestASilentPeerHoldsNothingUp(t *testing.T) {
	s := newStage(t, 5, snapshotOf(snapshotHeight, 1))
	s.waited[chaintest.Key(0).Key()] = -time.Hour
	s.cfg.Patience = 20 * time.Millisecond
	s.tamper = func(peer chain.MemberID, request Frame, _ *Frame) bool { return peer != 0 || request.Kind == AskOffers }
	s.requireJoined(t, snapshotHeight)
	require.NotContains(t, s.app.senders, SenderID(chaintest.Key(0).Key()))
}

func TestTheAppsAnswersAreHonoured(t *testing.T) {
	type offers = map[string]abci.ResponseOfferSnapshot_Result
	type reply = abci.ResponseApplySnapshotChunk
	for name, c := range map[string]struct {
		offers offers
		third  *reply // answers the third chunk that is applied
		calls  string
		fails  string
	}{
		"accept":        {calls: "20/2 0 1 2 3"},
		"reject":        {offers: offers{"20/2": abci.ResponseOfferSnapshot_REJECT}, calls: "20/2 15/2 0 1 2 3"},
		"reject format": {offers: offers{"20/2": abci.ResponseOfferSnapshot_REJECT_FORMAT}, calls: "20/2 10/1 0 1 2 3"},
		"abort":         {offers: offers{"20/2": abci.ResponseOfferSnapshot_ABORT}, calls: "20/2", fails: "OfferSnapshot with ABORT"},
		"unknown":       {offers: offers{"20/2": abci.ResponseOfferSnapshot_UNKNOWN}, calls: "20/2", fails: "OfferSnapshot with UNKNOWN"},
		"retry":         {third: &reply{Result: abci.ResponseApplySnapshotChunk_RETRY}, calls: "20/2 0 1 2 2 3"},
		"refetch": {
			third: &reply{Result: abci.ResponseApplySnapshotChunk_ACCEPT, RefetchChunks: []uint32{1, 0, 3, 99}}, calls: "20/2 0 1 2 0 1 3",
		},
		"retry snapshot":  {third: &reply{Result: abci.ResponseApplySnapshotChunk_RETRY_SNAPSHOT}, calls: "20/2 0 1 2 20/2 0 1 2 3"},
		"reject snapshot": {third: &reply{Result: abci.ResponseApplySnapshotChunk_REJECT_SNAPSHOT}, calls: "20/2 0 1 2 15/2 0 1 2 3"},
		"abort a chunk":   {third: &reply{Result: abci.ResponseApplySnapshotChunk_ABORT}, calls: "20/2 0 1 2", fails: "ApplySnapshotChunk with ABORT"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStage(t, chainHeight, snapshotOf(10, 1), snapshotOf(15, 2), snapshotOf(20, 2))
			s.app.offers = c.offers
			s.app.chunks = func(call int, _ *abci.RequestApplySnapshotChunk) *reply { return map[int]*reply{2: c.third}[call] }
			if _, err := s.Run(t.Context()); c.fails == "" {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, c.fails)
			}
			require.Equal(t, c.calls, strings.Join(s.app.calls, " "))
		})
	}
}

func TestARejectedSenderIsNotUsedAgain(t *testing.T) {
	s := newStage(t, chainHeight, snapshotOf(snapshotHeight, 1))
	s.app.chunks = func(call int, req *abci.RequestApplySnapshotChunk) *abci.ResponseApplySnapshotChunk {
		if call > 0 {
			return nil
		}
		return &abci.ResponseApplySnapshotChunk{Result: abci.ResponseApplySnapshotChunk_RETRY, RefetchChunks: []uint32{0}, RejectSenders: []string{req.Sender}}
	}
	s.requireJoined(t, snapshotHeight)
	require.NotContains(t, s.app.senders[1:], s.app.senders[0])
}

func TestAnAppThatHasTheStateKeepsIt(t *testing.T) {
	s := newStage(t, chainHeight)
	s.app.info = abci.ResponseInfo{LastBlockHeight: 17, LastBlockAppHash: s.built.At(17).Execution.AppHash}
	s.requireJoined(t, 17)
	require.Empty(t, s.app.calls)
}

func TestAFailedJoinSaysWhy(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(*stage)
		says  []string
	}{
		"no snapshot":      {func(s *stage) { s.server.app = shelf{} }, []string{"no peer offers a snapshot", "1 to 30", "snapshot_interval"}},
		"wrong hash":       {func(s *stage) { s.cfg.TrustHash = chain.Hash{1} }, []string{"heights [10 20]", "its block 5 is", "renown status"}},
		"future height":    {func(s *stage) { s.cfg.TrustHeight = 99 }, []string{"trusted block 99", "the latest is 30"}},
		"pruned height":    {func(s *stage) { _ = s.server.store.(*store.Store).Prune(15) }, []string{"heights [20]", "the oldest is 15"}},
		"another app hash": {func(s *stage) { s.app.wrongHash = true }, []string{"at height 20 with the hash BAD0", "delete the app's data"}},
		"app ahead":        {func(s *stage) { s.app.info.LastBlockHeight = 77 }, []string{"the app is at height 77", "delete the app's data"}},
		"senders rejected": {func(s *stage) {
			s.app.offers = map[string]abci.ResponseOfferSnapshot_Result{"20/1": abci.ResponseOfferSnapshot_REJECT_SENDER}
		}, []string{"no snapshot fits"}},
		"endless retries": {func(s *stage) {
			s.app.chunks = func(int, *abci.RequestApplySnapshotChunk) *abci.ResponseApplySnapshotChunk {
				return &abci.ResponseApplySnapshotChunk{Result: abci.ResponseApplySnapshotChunk_RETRY}
			}
		}, []string{"asked for chunk 0 over 10 times"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStage(t, 5, snapshotOf(10, 1), snapshotOf(snapshotHeight, 1))
			c.spoil(s)
			_, err := s.Run(t.Context())
			for _, words := range c.says {
				require.ErrorContains(t, err, words)
			}
		})
	}
}

// invent has two peers that are no members offer snapshots of their own.
func (s *stage) invent(x ...*abci.Snapshot) {
	s.PeerUp(chaintest.Key(8).Key())
	s.PeerUp(chaintest.Key(9).Key())
	liar := NewServer(s.server.store, shelf(x), nil)
	s.tamper = func(peer chain.MemberID, request Frame, reply *Frame) bool {
		if peer == chain.Nobody {
			*reply = liar.Reply(context.Background(), request)
		}
		return true
	}
}

func TestABackedSnapshotGoesBeforeANewerOne(t *testing.T) {
	s := newStage(t, chainHeight, snapshotOf(snapshotHeight, 1))
	s.invent(snapshotOf(25, 1))
	s.requireJoined(t, snapshotHeight)
	require.Equal(t, "20/1 0 1 2 3", strings.Join(s.app.calls, " "))
}

func TestAnUnbackedSnapshotHasABudget(t *testing.T) {
	for name, c := range map[string]struct {
		left  allowance
		fails bool
	}{
		"enough":    {allowance{time.Hour, chunkCount}, false},
		"few bytes": {allowance{time.Hour, chunkCount - 1}, true},
		"no time":   {allowance{-1, chunkCount}, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t, chainHeight)
			s.invent(snapshotOf(25, 1))
			s.allowance = c.left
			if _, err := s.search(t.Context(), s.survey(t.Context())); c.fails {
				require.ErrorContains(t, err, "too few members offer it")
				require.NotContains(t, s.app.calls, "3")
			} else {
				require.NoError(t, err)
			}
		})
	}
}

func TestInventedSnapshotsShareOneBudget(t *testing.T) {
	s := newStage(t, chainHeight)
	s.invent(snapshotOf(25, 1), snapshotOf(24, 1), snapshotOf(23, 1))
	s.app.chunks = func(_ int, req *abci.RequestApplySnapshotChunk) *abci.ResponseApplySnapshotChunk {
		if req.Index < chunkCount-1 {
			return nil
		}
		return &abci.ResponseApplySnapshotChunk{Result: abci.ResponseApplySnapshotChunk_REJECT_SNAPSHOT}
	}
	s.allowance = allowance{time.Hour, chunkCount + 2}
	_, err := s.search(t.Context(), s.survey(t.Context()))
	require.ErrorContains(t, err, "too few members offer it")
	require.Equal(t, "25/1 0 1 2 3 24/1 0 1", strings.Join(s.app.calls, " "))
}

func TestABackedSnapshotNeedsNoBudget(t *testing.T) {
	s := newStage(t, chainHeight, snapshotOf(snapshotHeight, 1))
	s.allowance = allowance{-1, -1}
	s.requireJoined(t, snapshotHeight)
}

func TestAPaddedPageIsRefused(t *testing.T) {
	s := newStage(t, 5, snapshotOf(snapshotHeight, 1))
	s.tamper = func(_ chain.MemberID, request Frame, reply *Frame) bool {
		if request.Kind == AskHeads {
			request.Count = 1
			reply.Body = append(s.server.Reply(t.Context(), request).Body, make([]byte, pageBytes)...)
		}
		return true
	}
	_, err := s.prove(t.Context(), snapshotHeight)
	require.ErrorContains(t, err, "bytes follow the end")
}

func TestOnePeerAloneCannotMakeAJoinerGiveUp(t *testing.T) {
	for _, pinned := range []bool{false, true} {
		s := newStage(t, chainHeight)
		for id := range chain.MemberID(3) {
			s.PeerDown(chaintest.Key(id).Key())
		}
		if pinned {
			s.cfg.Pinned = []chain.PubKey{chaintest.Key(3).Key()}
		}
		ctx, stop := context.WithCancel(t.Context())
		searches := 0
		s.tamper = func(chain.MemberID, Frame, *Frame) bool {
			if searches++; searches > 3*maxSearches {
				stop()
			}
			return true
		}
		_, err := s.Run(ctx)
		stop()
		require.ErrorContains(t, err, map[bool]string{false: "canceled", true: "no peer offers a snapshot"}[pinned])
	}
}
