package core_test

import (
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

// The scripts of package replica show each rule at work among equals. These
// tests add unequal weights, and what must hold for any order of calls.

var blockA, blockB = chain.Hash{'A'}, chain.Hash{'B'}

// weighted has W = 10, f = 3 and a quorum of 7; member 4 does not vote.
func weighted() *core.Lineup {
	return &core.Lineup{Height: 1, Voters: chain.NewVoters([]chain.Power{4, 3, 2, 1, 0}), Leaders: []chain.MemberID{0, 1, 2, 3}, Fast: true}
}

func certificate(kind chain.VoteKind, round chain.Round, block chain.Hash, by ...chain.MemberID) *chain.Certificate {
	c := &chain.Certificate{Kind: kind, Height: 1, Round: round, Block: block}
	for _, id := range by {
		c.Endorsements = append(c.Endorsements, chain.Endorsement{Signer: id})
	}
	return c
}

func timeouts(round chain.Round, firsts ...chain.Hash) *chain.Timeouts {
	t := &chain.Timeouts{}
	for id, first := range firsts {
		t.Votes = append(t.Votes, chain.Vote{Kind: chain.Timeout, Height: 1, Round: round, First: first, Signer: chain.MemberID(id)})
	}
	return t
}

func TestFinalityGoesByWeight(t *testing.T) {
	elsewhere := certificate(chain.Commit, 0, blockA, 0, 1)
	elsewhere.Height++
	for name, c := range map[string]struct {
		cert  *chain.Certificate
		final bool
	}{
		"two heavy commits":     {certificate(chain.Commit, 2, blockA, 0, 1), true},
		"three light commits":   {certificate(chain.Commit, 0, blockA, 1, 2, 3), false},
		"all prepares":          {certificate(chain.Prepare, 0, blockA, 0, 1, 2, 3), true},
		"all but the lightest":  {certificate(chain.Prepare, 0, blockA, 0, 1, 2), false},
		"a follower fills in":   {certificate(chain.Prepare, 0, blockA, 0, 1, 2, 4), false},
		"all prepares, round 1": {certificate(chain.Prepare, 1, blockA, 0, 1, 2, 3), false},
		"another height":        {elsewhere, false},
	} {
		if err := weighted().Final(c.cert); (err == nil) != c.final {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestExtendedCommitsNeedTheirExtensions(t *testing.T) {
	l, c := weighted(), certificate(chain.Commit, 0, blockA, 0, 1)
	l.Extended, c.Endorsements[0].Extension = true, &chain.Extension{}
	if l.Final(c) == nil {
		t.Error("a bare commit counts")
	}
	if c.Endorsements[1].Extension = (&chain.Extension{}); l.Final(c) != nil || weighted().Final(c) == nil {
		t.Error("extensions must count exactly where they are enabled")
	}
}

func TestRoundZeroPreparesBindByWeight(t *testing.T) {
	var none chain.Hash
	for _, c := range []struct{ firsts, want []chain.Hash }{
		{[]chain.Hash{blockA, none}, []chain.Hash{blockA}},
		{[]chain.Hash{none, blockA}, nil},
		{[]chain.Hash{none, none, blockA, blockA}, nil},
		{[]chain.Hash{blockA, blockB, blockB, blockB}, []chain.Hash{blockA, blockB}},
	} {
		if got := weighted().Bind(timeouts(0, c.firsts...)); !slices.Equal(got, c.want) {
			t.Errorf("%x binds %x", c.firsts, got)
		}
	}
}

// Whatever a voter is asked, across crashes, its votes never conflict, none
// follows its round's timeout, and a disk accepts each promise after the last.
func TestAVoterKeepsItsWord(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := weighted()
		voter := core.NewVoter(l, core.Promise{})
		var disk core.Promise
		var signed []chain.Vote
		round := func(t *rapid.T) chain.Round { return chain.Round(rapid.IntRange(0, 2).Draw(t, "round")) }
		entry := func(r chain.Round) *chain.Timeouts {
			if r == 0 {
				return nil
			}
			return timeouts(r-1, chain.Hash{}, chain.Hash{})
		}
		prepared := func(t *rapid.T) *chain.Certificate {
			return certificate(chain.Prepare, round(t), rapid.SampledFrom([]chain.Hash{blockA, blockB}).Draw(t, "block"), 0, 1)
		}
		must := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"prepare": func(t *rapid.T) {
				r := round(t)
				p, err := l.Allow(&chain.Header{Height: 1, Round: r, Leader: l.Leader(r), TxCount: rapid.IntRange(0, 1).Draw(t, "txs")}, entry(r))
				must(err)
				voter.Prepare(p, rapid.Bool().Draw(t, "slow"))
			},
			"commit":   func(t *rapid.T) { must(voter.Commit(prepared(t), rapid.Bool().Draw(t, "slow"), nil)) },
			"time out": func(*rapid.T) { voter.TimeOut() },
			"enter": func(t *rapid.T) {
				_, err := voter.Enter(chain.Entry{Timeouts: entry(round(t))})
				must(err)
			},
			"crash": func(*rapid.T) { voter = core.NewVoter(l, disk) },
			"save": func(t *rapid.T) {
				p, grown := voter.Unsaved()
				if !grown {
					return
				}
				kept, err := core.Keep(p, func() error { return p.Follows(&disk) })
				must(err)
				disk = p
				for _, v := range kept.Votes(3) {
					must(v.WellFormed())
					if slices.Contains(signed, v) {
						continue
					}
					for _, old := range signed {
						if old.Round > v.Round || old.Round == v.Round && (old.Kind == v.Kind || old.Kind == chain.Timeout) {
							t.Fatalf("signed %+v after %+v", v, old)
						}
					}
					signed = append(signed, v)
				}
			},
		})
	})
}

func TestADiskRefusesABrokenPromise(t *testing.T) {
	lock := func(r chain.Round, b chain.Hash) *chain.Certificate { return certificate(chain.Prepare, r, b, 0, 1) }
	old := core.Promise{Height: 5, Round: 1, Prepared: blockA, First: blockA, Lock: lock(0, blockA), TimedOut: true}
	for name, change := range map[string]func(*core.Promise){
		"an earlier height":      func(p *core.Promise) { p.Height-- },
		"an earlier round":       func(p *core.Promise) { p.Round-- },
		"another prepare":        func(p *core.Promise) { p.Prepared = blockB },
		"a timeout taken back":   func(p *core.Promise) { p.TimedOut = false },
		"a commit after timeout": func(p *core.Promise) { p.Lock = lock(1, blockA) },
		"a forgotten lock":       func(p *core.Promise) { p.Round, p.Lock = 2, nil },
		"another lock":           func(p *core.Promise) { p.Round, p.Lock = 2, lock(0, blockB) },
		"a forgotten first":      func(p *core.Promise) { p.Round, p.First = 2, chain.Hash{} },
	} {
		p := old
		if change(&p); p.Follows(&old) == nil {
			t.Errorf("%s is accepted", name)
		}
	}
}

func TestAFailedSyncGivesNoVote(t *testing.T) {
	kept, err := core.Keep(core.Promise{Height: 1, Prepared: blockA}, func() error { return errors.New("disk full") })
	if err == nil || len(kept.Votes(0)) > 0 {
		t.Errorf("got %v and %d votes", err, len(kept.Votes(0)))
	}
}

func TestTallyFindsEquivocationInACertificate(t *testing.T) {
	tally := core.NewTally(weighted())
	tally.Add(&chain.Vote{Kind: chain.Prepare, Height: 1, Block: blockA}, nil)
	if found := tally.Contradictions(certificate(chain.Prepare, 0, blockA, 0, 1)); len(found) > 0 {
		t.Errorf("convicts without cause: %v", found)
	}
	found := tally.Contradictions(certificate(chain.Prepare, 0, blockB, 0, 1))
	if len(found) != 1 || found[0].Vote.Signer != 0 || found[0].WellFormed() != nil {
		t.Errorf("got %v", found)
	}
}
