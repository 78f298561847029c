package snapshot

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/wire"
)

// Start is Renown's own part of a snapshot, checked.
type Start struct {
	// State follows the snapshot's height, and decides Next.
	State *standing.State
	// Next is the block after the snapshot. A node that stores it has, like
	// any other, a last block and its certificate.
	Next chain.Final
	// Window and History are as a member's Archive gave them.
	Window, History []byte
}

// prove fetches and checks Renown's part of the snapshot of a height.
func (j *Joiner) prove(ctx context.Context, height chain.Height) (*Start, error) {
	j.report("checking the snapshot of height %d against the trusted block", height)
	hash, err := j.hashAt(ctx, height+1)
	if err != nil {
		return nil, err
	}
	header, err := j.descend(ctx, height+1, hash, height+1)
	if err != nil {
		return nil, err
	}
	s := new(Start)
	if s.State, err = j.state(ctx, header); err != nil {
		return nil, err
	}
	j.roster = s.State.Members
	if s.State.Height > j.backersAt {
		j.backers, j.backersAt = s.State.Members, s.State.Height
	}
	j.cfg.OnMembers(j.roster)
	if err := j.past(ctx, s); err != nil {
		return nil, err
	}
	return s, j.fetch(ctx, fmt.Sprintf("block %d", height+1), Frame{Kind: AskBlock, Height: height + 1}, func(body []byte) error {
		m, err := wire.Decode(body)
		if err != nil {
			return err
		}
		finals, ok := m.(*message.Finals)
		if !ok || len(finals.Blocks) != 1 || finals.Blocks[0].Block.Hash() != hash {
			return errors.New("it sent another block")
		}
		s.Next = finals.Blocks[0]
		return decides(j.cfg.Signatures, s.State, &s.Next.Block.Head, s.Next.Certificate)
	})
}

// hashAt derives a block's hash from the trusted one: by the parents' hashes
// if it is older, and by certificates if it is newer.
func (j *Joiner) hashAt(ctx context.Context, height chain.Height) (chain.Hash, error) {
	if hash, ok := j.proven[height]; ok {
		return hash, nil
	}
	header, err := j.descend(ctx, j.cfg.TrustHeight, j.cfg.TrustHash, min(height, j.cfg.TrustHeight))
	if err != nil {
		return chain.Hash{}, err
	}
	hash := header.Hash()
	if height > header.Height {
		if hash, err = j.ascend(ctx, header, height); err != nil {
			return chain.Hash{}, err
		}
	}
	j.proven[height] = hash
	return hash, nil
}

// descend follows the parents from a block whose hash is known down to a height.
func (j *Joiner) descend(ctx context.Context, top chain.Height, hash chain.Hash, to chain.Height) (last *chain.Header, err error) {
	for ; top >= to; top, hash = last.Height-1, last.Parent {
		count := int(min(top-to+1, pageCount))
		err := j.fetch(ctx, fmt.Sprintf("header %d", top), Frame{Kind: AskHeaders, Height: top, Count: count}, func(body []byte) error {
			r, want := canon.NewReader(body), hash
			for i := range chain.Height(count) {
				if last, err = wire.DecodeHeader(r.Bytes()); err != nil {
					return err
				}
				if got := last.Hash(); got != want || last.Height != top-i {
					return fmt.Errorf("its block %d is %s, not %s", top-i, got, want)
				}
				want = last.Parent
			}
			return r.Finish()
		})
		if err != nil {
			return nil, err
		}
	}
	return last, nil
}

// ascend follows certificates from a trusted header, and gives a later block's hash.
func (j *Joiner) ascend(ctx context.Context, from *chain.Header, to chain.Height) (chain.Hash, error) {
	state, err := j.state(ctx, from)
	if err != nil {
		return chain.Hash{}, err
	}
	for state.Height <= to {
		first, count := state.Height, int(min(to-state.Height+1, pageCount))
		err := j.fetch(ctx, fmt.Sprintf("the certificates from height %d", first), Frame{Kind: AskHeads, Height: first, Count: count}, func(body []byte) error {
			r, s := canon.NewReader(body), state
			n := r.Count()
			// A peer that drips would keep its turn for ever.
			if n < 1 || n > count || n < count && len(body) < pageBytes {
				return fmt.Errorf("it sent %d of %d", n, count)
			}
			for range n {
				head, badHead := wire.DecodeHead(r.Bytes())
				certificate, badCertificate := wire.DecodeCertificate(r.Bytes())
				if err := errors.Join(badHead, badCertificate); err != nil {
					return err
				}
				if s.Height == from.Height && head.Header.Hash() != from.Hash() {
					return fmt.Errorf("its block %d is not the trusted one", s.Height)
				}
				if err := decides(j.cfg.Signatures, s, head, certificate); err != nil {
					return err
				}
				s = s.Apply(head)
			}
			// Padding would make a short page pass for a full one.
			if err := r.Finish(); err != nil {
				return err
			}
			state = s
			return nil
		})
		if err != nil {
			return chain.Hash{}, err
		}
	}
	return state.Parent, nil
}

// decides checks that a certificate makes a head the one that follows a state.
func decides(signatures Signatures, s *standing.State, head *chain.Head, c *chain.Certificate) error {
	if err := errors.Join(head.WellFormed(), c.WellFormed()); err != nil {
		return err
	}
	if c.Block != head.Header.Hash() {
		return fmt.Errorf("block %d comes with the certificate of another", head.Header.Height)
	}
	claims := chain.Claims{Domain: s.Chain.Domain}
	claims.Certificate(c)
	signatures.SetRoster(s.Members)
	if err := signatures.Check(claims.List); err != nil {
		return err
	}
	// Only what a quorum has signed reaches the protocol's checks.
	if err := s.LineupWith(head.Records.Updates).Final(c); err != nil {
		return err
	}
	return s.CheckHead(head)
}

// state fetches the one that a trusted header was built on.
func (j *Joiner) state(ctx context.Context, header *chain.Header) (state *standing.State, err error) {
	what := fmt.Sprintf("the members and scores of height %d", header.Height)
	err = j.fetch(ctx, what, Frame{Kind: AskState, Height: header.Height}, func(body []byte) error {
		hash, err := standing.HashOf(body)
		if err != nil {
			return err
		}
		if hash != header.StateHash {
			return fmt.Errorf("they have the hash %s, and the header says %s", hash, header.StateHash)
		}
		state, err = j.cfg.Chain.Decode(body)
		return err
	})
	return state, err
}

// past fetches the replay window and the history, by a digest for which at
// least one honest member vouches.
func (j *Joiner) past(ctx context.Context, s *Start) error {
	height, members := s.State.Height-1, s.State.Members.Voters()
	weight := func(key chain.PubKey) chain.Power { return members.Weight(s.State.Members.Find(key)) }
	votes := map[chain.Hash]chain.Power{}
	var digest chain.Hash
	isMember := func(key chain.PubKey) bool { return weight(key) > 0 }
	err := j.poll(ctx, isMember, Frame{Kind: AskDigest, Height: height}, func(peer chain.PubKey, body []byte) time.Duration {
		if len(body) == len(digest) {
			said := chain.Hash(body)
			if votes[said] += weight(peer); votes[said] > votes[digest] {
				digest = said
			}
		}
		if votes[digest] > members.Tolerated() {
			return 0
		}
		return pollPatience * j.cfg.Patience
	})
	if err != nil {
		return err
	}
	if votes[digest] <= members.Tolerated() {
		return fmt.Errorf("members with power %d vouch for its replay window, and it takes %d: have more of them admit this node",
			votes[digest], members.Tolerated()+1)
	}
	return j.fetch(ctx, "the replay window", Frame{Kind: AskPast, Height: height}, func(body []byte) error {
		if chain.Sum(body) != digest {
			return errors.New("it is not the one that the members vouch for")
		}
		r := canon.NewReader(body)
		s.Window, s.History = r.Bytes(), r.Bytes()
		return r.Finish()
	})
}
