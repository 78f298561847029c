package kvstore

import (
	"bytes"
	"encoding/hex"
	"maps"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func change(who int, power chain.Power) Change { return Change{publicKey(keys[who]), power} }

func updates(changes ...Change) (list []abci.ValidatorUpdate) {
	for _, c := range changes {
		list = append(list, abci.Ed25519ValidatorUpdate(c.Key[:], int64(c.Power)))
	}
	return list
}

func (d driver) members() *Membership {
	m, err := ParseMembership(d.query(abci.RequestQuery{Path: MembersPath}).Value)
	require.NoError(d.t, err)
	return m
}

func (d driver) propose(signer int, c Change) string {
	tx, err := d.members().Propose(keys[signer], c)
	require.NoError(d.t, err)
	return string(tx)
}

func (d driver) approve(signer int, id ProposalID) string {
	tx, err := d.members().Approve(keys[signer], id)
	require.NoError(d.t, err)
	return string(tx)
}

func (d driver) requireRefused(tx, why string) {
	require.Equal(d.t, CodeRefused, d.check(tx).Code)
	before, res := d.info().LastBlockAppHash, d.run(tx)
	require.Equal(d.t, CodeRefused, res.TxResults[0].Code)
	require.Contains(d.t, res.TxResults[0].Log, why)
	require.Equal(d.t, before, res.AppHash)
}

func withMembers(t tester, powers ...int64) driver {
	d := open(t, Options{})
	_, err := d.InitChain(ctx, genesis(powers...))
	require.NoError(t, err)
	d.run()
	return d
}

func TestChangeNeedsOverTwoThirds(t *testing.T) {
	for _, c := range []Change{change(5, 7), change(0, 9), change(1, 0)} {
		d := withMembers(t, 3, 1, 2)
		res := d.run(d.propose(0, c))
		require.Equal(t, "proposal 1 open: approved by power 3, needs 5", res.TxResults[0].Log)
		require.Empty(t, d.run(d.approve(1, 1)).ValidatorUpdates, "exactly two thirds")

		last := d.approve(2, 1)
		d.finalize(last)
		require.True(t, d.check(last).IsOK(), "only Commit may change the membership")
		require.Equal(t, updates(c), d.run(last).ValidatorUpdates)
		require.Equal(t, c.Power, d.members().powerOf(c.Key))
		require.Empty(t, d.members().Proposals)
	}
}

func TestOpenProposalSurvivesARestart(t *testing.T) {
	opts := Options{FS: vfs.NewMem()}
	d := start(t, opts)
	d.run()
	d.run(d.propose(0, change(4, 1)), d.propose(1, change(4, 1)))
	require.NoError(t, d.Close())
	d = start(t, opts)
	require.Equal(t, updates(change(4, 1)), d.run(d.approve(2, 1)).ValidatorUpdates)
}

func TestBadBallotsAreRefused(t *testing.T) {
	d := withMembers(t, 1, 1, 1, 1)
	add := change(4, 1)
	d.run(d.propose(0, add))
	signed := func(signer int, kind ballotKind, number uint64, c Change) string {
		return string(ballot{kind: kind, number: number, change: c}.sign("test", keys[signer]))
	}
	d.requireRefused(signed(5, approve, 1, add), "is not a member")
	d.requireRefused(signed(0, approve, 1, add), "already approved")
	d.requireRefused(signed(1, approve, 2, add), "not open")
	d.requireRefused(signed(1, approve, 1, change(5, 1)), "another change")
	d.requireRefused(signed(1, propose, 9, add), "nonce")
	d.requireRefused(signed(1, propose, 0, change(5, 0)), "cannot be removed")
	d.requireRefused(signed(1, propose, 0, change(2, 1)), "already has power")
	d.requireRefused(signed(1, propose, 0, change(5, -1)), "out of range")
	d.requireRefused(signed(1, propose, 0, change(5, chain.MaxTotalPower-3)), "out of range")
	d.requireRefused(string(ballot{kind: approve, number: 1, change: add}.sign("other", keys[1])), "signature")
	withMembers(t, 1).requireRefused(signed(0, propose, 0, change(0, 0)), "last member")

	raw, err := hex.DecodeString(d.approve(1, 1)[len(ballotPrefix):])
	require.NoError(t, err)
	for i := range raw {
		altered := bytes.Clone(raw)
		altered[i] ^= 1
		require.False(t, d.check(ballotPrefix+hex.EncodeToString(altered)).IsOK(), "byte %d", i)
	}
}

func TestBallotsCannotBeReplayed(t *testing.T) {
	d := withMembers(t, 10, 10, 10, 10)
	add, remove := change(4, 1), change(4, 0)
	late := d.propose(3, add)
	old := []string{d.propose(0, add)}
	d.run(old[0])
	old = append(old, d.approve(1, 1), d.approve(2, 1), d.approve(3, 1), late)
	require.Equal(t, updates(add), d.run(old[1:]...).ValidatorUpdates)
	require.Equal(t, updates(remove), d.run(d.propose(0, remove), d.propose(1, remove), d.propose(2, remove)).ValidatorUpdates)
	d.run(d.propose(1, add))
	for _, tx := range old {
		d.requireRefused(tx, "proposal")
	}
}

func TestMemberCrowdsOutOnlyItsOwnProposals(t *testing.T) {
	d := withMembers(t, 1, 1, 1, 1)
	d.run(d.propose(0, change(4, 1)))
	for power := range chain.Power(10) {
		d.run(d.propose(1, change(5, 1+power)))
	}
	var open []Change
	for _, p := range d.members().Proposals {
		open = append(open, p.Change)
	}
	require.Equal(t, []Change{change(4, 1), change(5, 7), change(5, 8), change(5, 9), change(5, 10)}, open)
}

func TestRemovalCarriesAWaitingProposal(t *testing.T) {
	d := withMembers(t, 1, 1, 1, 1, 1)
	add, remove := change(5, 1), change(4, 0)
	d.run(d.propose(0, add), d.propose(1, add), d.propose(2, add))
	res := d.run(d.propose(0, remove), d.propose(1, remove), d.propose(2, remove), d.propose(3, remove))
	require.Equal(t, updates(add, remove), res.ValidatorUpdates)
}

func TestBadGenesisIsNamed(t *testing.T) {
	for want, validators := range map[string][]abci.ValidatorUpdate{
		"no Ed25519 key": {{Power: 1}},
		"twice":          updates(change(0, 1), change(0, 2)),
		"out of range":   updates(change(0, chain.MaxTotalPower), change(1, 1)),
	} {
		_, err := firstMembership(&abci.RequestInitChain{Validators: validators})
		require.ErrorContains(t, err, want)
	}
}

func TestAFullChainAdmitsNobodyEvenAfterARestart(t *testing.T) {
	opts := Options{FS: vfs.NewMem(), MaxMembers: 4}
	for range 2 {
		d := start(t, opts)
		d.run()
		d.requireRefused(d.propose(0, change(4, 1)), "there are 4 members, which is the limit")
		require.NoError(t, d.Close())
	}
}

// The engine, applying the updates, must arrive at the app's members, and the
// members change only on the signatures of over two thirds.
func TestEngineFollowsTheMembership(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, err := firstMembership(genesis(2, 1, 1))
		require.NoError(t, err)
		engine := map[chain.PubKey]chain.Power{publicKey(keys[0]): 2, publicKey(keys[1]): 1, publicKey(keys[2]): 1}
		signers, who := map[Change][]chain.PubKey{}, rapid.IntRange(0, 3)
		for range 12 {
			next := m.clone()
			for range rapid.IntRange(1, 6).Draw(t, "ballots") {
				signer := rapid.SampledFrom(next.Members).Draw(t, "signer")
				b := ballot{kind: propose, number: signer.nonce, signer: signer.Key,
					change: change(who.Draw(t, "whom"), chain.Power(rapid.IntRange(0, 2).Draw(t, "power")))}
				if len(next.Proposals) > 0 && rapid.Bool().Draw(t, "approve") {
					p := rapid.SampledFrom(next.Proposals).Draw(t, "proposal")
					b.kind, b.number, b.change = approve, uint64(p.ID), p.Change
				}
				if next.allows(b) != nil {
					continue
				}
				signers[b.change] = append(signers[b.change], b.signer)
				before := next.clone()
				if next.count(b); len(next.updatesSince(before)) > 0 {
					var signed chain.Power
					for _, x := range before.Members {
						if slices.Contains(signers[b.change], x.Key) {
							signed += x.Power
						}
					}
					require.Greater(t, 3*signed, 2*before.totalPower())
				}
				require.False(t, next.allows(b) == nil, "a ballot counts once")
			}
			for _, u := range next.updatesSince(m) {
				key := chain.PubKey(u.PubKey.GetEd25519())
				require.NotEqual(t, engine[key], chain.Power(u.Power))
				engine[key] = chain.Power(u.Power)
			}
			maps.DeleteFunc(engine, func(_ chain.PubKey, p chain.Power) bool { return p == 0 })
			m, err = ParseMembership(next.pair().Value)
			require.NoError(t, err)
			require.NotEmpty(t, engine)
			require.Len(t, m.Members, len(engine))
			for _, x := range m.Members {
				require.Equal(t, engine[x.Key], x.Power)
			}
		}
	})
}

func FuzzParseMembership(f *testing.F) {
	d := withMembers(f, 1, 1)
	d.run(d.propose(0, change(4, 1)))
	good := d.members().pair().Value
	f.Add(good)
	f.Add(good[:len(good)-1])
	f.Add(append([]byte{membershipVersion}, bytes.Repeat([]byte{0xff}, 30)...))
	f.Fuzz(func(t *testing.T, b []byte) {
		if m, err := ParseMembership(b); err == nil {
			require.Equal(t, b, m.pair().Value)
		}
	})
}

func FuzzParseBallot(f *testing.F) {
	f.Add(ballot{kind: propose, change: change(4, 1)}.sign("test", keys[0]))
	f.Add([]byte(ballotPrefix + "zz"))
	f.Fuzz(func(t *testing.T, tx []byte) {
		if b, err := parseBallot(tx); err == nil {
			again := hex.AppendEncode([]byte(ballotPrefix), append(b.appendClaim(nil), b.signature[:]...))
			require.True(t, bytes.EqualFold(tx, again))
		}
	})
}
