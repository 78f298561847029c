package app

import (
	"errors"
	"fmt"
	"slices"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// History looks back to the height of an offence. It must reach as far as
// evidence may (State.OldestEvidence): applications punish by the power and
// time of that height, so a guess would give this node another app hash.
type History interface {
	// Moment gives the block time and the roster of a final height.
	Moment(chain.Height) (chain.Time, chain.Roster, error)
}

// setting is what every call about a block tells the application. Each call
// gets its own copy, which the application may keep or change.
type setting struct {
	height       int64
	time         time.Time
	proposer     []byte
	nextSet      []byte
	lastCommit   abci.CommitInfo
	lastMembers  []Validator // in the order of lastCommit
	misbehaviour []abci.Misbehavior
}

func (a *App) describe(before *standing.State, head *chain.Head) (setting, error) {
	h := &head.Header
	proposer, next := before.Members[h.Leader].Key.Address(), a.nextSet.of(nextRoster(before, head)).hash
	s := setting{height: int64(h.Height), time: h.Time.Std(), proposer: proposer[:], nextSet: next[:]}
	if parent := head.Records.Parent; parent != nil {
		s.lastMembers = a.lastSet.of(lastRoster(before)).list
		s.lastCommit = abci.CommitInfo{Round: int32(parent.Round), Votes: make([]abci.VoteInfo, len(s.lastMembers))}
		addresses := make([]chain.Address, len(s.lastMembers))
		for i, v := range s.lastMembers {
			addresses[i] = v.Address
			s.lastCommit.Votes[i] = abci.VoteInfo{
				Validator:   abci.Validator{Address: addresses[i][:], Power: int64(v.Power)},
				BlockIdFlag: flag(before, &head.Records, v.ID),
			}
		}
	}
	for i := range head.Records.Evidence {
		vote := &head.Records.Evidence[i].Vote
		when, roster, err := a.lookBack(before, head, vote.Height)
		if err != nil {
			return setting{}, fmt.Errorf("block %d holds evidence of height %d, which this node cannot describe to its app: %w", h.Height, vote.Height, err)
		}
		// Applications expect a validator of that height; others have nothing at stake.
		if roster.Has(vote.Signer) {
			m := roster[vote.Signer]
			address := m.Key.Address()
			s.misbehaviour = append(s.misbehaviour, abci.Misbehavior{
				Type: abci.MisbehaviorType_DUPLICATE_VOTE, Validator: abci.Validator{Address: address[:], Power: int64(m.Power)},
				Height: int64(vote.Height), Time: when.Std(), TotalVotingPower: int64(roster.Voters().Total()),
			})
		}
	}
	return s, nil
}

// flag calls only a missing member absent. Applications punish absence, and a
// healthy member is often late or not asked.
func flag(before *standing.State, records *chain.Records, id chain.MemberID) cmtproto.BlockIDFlag {
	if _, signed := records.Parent.Find(id); signed {
		return cmtproto.BlockIDFlagCommit
	}
	if before.Attendance(id).Missing && !slices.ContainsFunc(records.Late, func(v chain.Vote) bool { return v.Signer == id }) {
		return cmtproto.BlockIDFlagAbsent
	}
	return cmtproto.BlockIDFlagNil
}

// lookBack gives the block time and the roster of a height up to the head's.
func (a *App) lookBack(before *standing.State, head *chain.Head, height chain.Height) (chain.Time, chain.Roster, error) {
	switch {
	case height == before.Height:
		return head.Header.Time, before.Members, nil
	case height == before.Height-1:
		return before.Time, lastRoster(before), nil
	case a.config.History == nil:
		return 0, nil, errors.New("it keeps no history")
	}
	return a.config.History.Moment(height)
}

// extendedCommit is lastCommit with the extensions of the same certificate.
func (s *setting) extendedCommit(parent *chain.Certificate) abci.ExtendedCommitInfo {
	if parent == nil {
		return abci.ExtendedCommitInfo{}
	}
	votes := make([]abci.ExtendedVoteInfo, len(s.lastMembers))
	for i, v := range s.lastCommit.Votes {
		votes[i] = abci.ExtendedVoteInfo{Validator: v.Validator, BlockIdFlag: v.BlockIdFlag}
		if at, signed := parent.Find(s.lastMembers[i].ID); signed && parent.Endorsements[at].Extension != nil {
			e := *parent.Endorsements[at].Extension
			votes[i].VoteExtension, votes[i].ExtensionSignature = slices.Clone(e.Data), e.Sig[:]
		}
	}
	return abci.ExtendedCommitInfo{Round: s.lastCommit.Round, Votes: votes}
}
