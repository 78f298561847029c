package replica_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/test/chaintest"
)

type ids = []chain.MemberID

// idle passes frames and lets time go by, and adds no work.
func (c *cluster) idle(span time.Duration, passes func(frame) bool) {
	for end := c.elapsed + span; c.elapsed < end; c.elapsed += 100 * time.Millisecond {
		for id := range chain.MemberID(len(c.replicas)) {
			c.step(id, replica.Tick{})
		}
		for ; len(c.frames) > 0; c.frames = c.frames[1:] {
			if passes(c.frames[0]) {
				c.deliver(c.frames[0])
			}
		}
	}
}

func everyFrame(frame) bool { return true }

func oldCluster(t *testing.T) *cluster {
	c := newCluster(t, chaintest.New(t, chaintest.OldGenesis(4)).First, false)
	c.idle(2*time.Second, everyFrame)
	return c
}

func TestAnIdleChainAdoptsInOneBlockAndRests(t *testing.T) {
	c := oldCluster(t)
	before := len(c.finals[3])
	c.step(0, replica.Consented{Rules: chain.Rules2})
	c.step(1, replica.Consented{Rules: chain.Rules2})
	c.idle(time.Minute, everyFrame)
	require.Equal(t, ids{0, 1}, c.replicas[3].RulesView().Consented)
	require.Len(t, c.finals[3], before, "too few consents are no work")

	c.step(2, replica.Consented{Rules: chain.Rules2})
	c.idle(time.Minute, everyFrame)
	require.Len(t, c.finals[3], before+1)
	require.Equal(t, ids{0, 1, 2}, c.finals[3][before].Block.Records.Adoption.Signers())
	require.Equal(t, &replica.RulesView{}, c.replicas[3].RulesView())
}

func TestAConsentTravelsByWayOfOthers(t *testing.T) {
	c := oldCluster(t)
	c.step(0, replica.Consented{Rules: chain.Rules2})
	c.idle(30*time.Second, func(f frame) bool { return f.from != 0 || f.to == 1 })
	require.Equal(t, ids{0}, c.replicas[3].RulesView().Consented)
}

func TestOnlyMembersConsentsToTheNextRulesAreHeld(t *testing.T) {
	c := oldCluster(t)
	c.step(0, replica.Received{From: 1, Message: &message.Note{Note: chain.Note{Body: []byte(chain.RulesPrefix), Attestations: []chain.Attestation{
		{Signer: 1, Body: chain.ConsentBody(chain.Rules2)},
		{Signer: 1, Body: chain.ConsentBody(chain.Rules2), Sig: chain.Signature{1}},
		{Signer: 2, Body: chain.ConsentBody(chain.Rules2 + 1)},
		{Signer: 3, Body: []byte("an attestation of a protocol's")},
		{Signer: 4, Body: chain.ConsentBody(chain.Rules2)},
	}}}})
	require.Equal(t, ids{1}, c.replicas[0].RulesView().Consented)
}

func TestALinkThatOpensWithoutANoteShowsAnOldBuild(t *testing.T) {
	c := oldCluster(t)
	relink := func(height int) []chain.MemberID {
		c.step(0, replica.LinkDown{Peer: 3})
		c.step(0, replica.LinkUp{Peer: 3})
		c.step(0, replica.Received{From: 3, Message: &message.Status{Height: chain.Height(height)}})
		return c.replicas[0].RulesView().Outdated
	}
	require.Empty(t, c.replicas[0].RulesView().Outdated)
	adopting := len(c.finals[0]) + 1
	require.Equal(t, ids{3}, relink(adopting))

	for id := range chain.MemberID(3) {
		c.step(id, replica.Consented{Rules: chain.Rules2})
	}
	c.idle(10*time.Second, func(f frame) bool { return f.from != 3 && f.to != 3 })
	require.NotNil(t, c.finals[0][adopting-1].Block.Records.Adoption)
	require.Equal(t, ids{3}, relink(adopting), "it is stuck before the change")
	require.Empty(t, relink(adopting+1), "only a build with the new rules gets past the change")
}
