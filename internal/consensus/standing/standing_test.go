package standing_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

func start(t testing.TB) *standing.State {
	def := catalog.Default()
	g := &chain.Genesis{ChainID: "test", InitialHeight: 1, Protocol: def.Name, Rules: chain.NewestRules, Timing: chain.DefaultTiming(), Params: chain.DefaultParams()}
	for id := range byte(4) {
		g.Founders = append(g.Founders, chain.Founder{Member: chain.Member{Key: chain.PubKey{id}, Power: 1}})
	}
	c, err := catalog.Open(g)
	if err != nil {
		t.Fatal(err)
	}
	s, err := c.Start(chain.Updates{})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// block is the next block, a gap after the last, which members 0 to 2 signed and
// one of them leads.
func block(s *standing.State, gap time.Duration) *chain.Block {
	b := &chain.Block{}
	b.Header = chain.Header{Height: s.Height, Time: s.Time.Add(gap), Parent: s.Parent, StateHash: s.Hash()}
	lineup := s.LineupWith(chain.Updates{})
	if lineup.Leader(0) == 3 {
		b.Header.Round++
	}
	b.Header.Leader = lineup.Leader(b.Header.Round)
	if !s.First() {
		b.Records.Parent = &chain.Certificate{Kind: chain.Commit, Height: s.Height - 1, Block: s.Parent,
			Endorsements: []chain.Endorsement{{Signer: 0}, {Signer: 1}, {Signer: 2}}}
	}
	return b
}

func apply(t testing.TB, s *standing.State, b *chain.Block) *standing.State {
	t.Helper()
	if err := s.Check(b); err != nil {
		t.Fatal(err)
	}
	return s.Apply(&b.Head)
}

func TestMissingTakesBothBlocksAndTime(t *testing.T) {
	for gap, want := range map[time.Duration]chain.Height{
		time.Millisecond:       1002, // block 1 lies back more than the span
		100 * time.Millisecond: 12,
		time.Second:            5, // block 1 lies back more than three blocks
		time.Hour:              5,
	} {
		s := start(t)
		for !s.Attendance(3).Missing && s.Height < 2000 {
			s = apply(t, s, block(s, gap))
		}
		if s.Height-1 != want || s.Attendance(2).Missing {
			t.Errorf("with gaps of %s, missing from block %d, want %d", gap, s.Height-1, want)
		}
	}
}

func TestLateIsNotMissingEvenInABurstAfterAPause(t *testing.T) {
	s := start(t)
	for s.Height < 3000 {
		b := block(s, time.Millisecond)
		if s.Height%700 == 0 {
			b = block(s, time.Hour)
		}
		if s.Height > 300 && s.Height%100 == 0 {
			b.Records.Late = []chain.Vote{{Kind: chain.Late, Height: s.Height - 300, Signer: 3}}
		}
		if s = apply(t, s, b); s.Attendance(3).Missing {
			t.Fatalf("missing at height %d", s.Height)
		}
	}
}

func TestCheckNamesEachFault(t *testing.T) {
	equivocation := func(h chain.Height) []chain.Evidence {
		return []chain.Evidence{{Vote: chain.Vote{Height: h, Signer: 2}}}
	}
	late := func(h chain.Height) []chain.Vote { return []chain.Vote{{Kind: chain.Late, Height: h, Signer: 3}} }
	s := start(t)
	for s.Height < 4 {
		s = apply(t, s, block(s, time.Millisecond))
	}
	b := block(s, time.Millisecond)
	b.Records.Evidence, b.Records.Late = equivocation(3), late(1)
	if s = apply(t, s, b); s.Attendance(2).Act != protocol.Faulty {
		t.Errorf("evidence gives the conduct %q", s.Attendance(2).Act)
	}
	for want, spoil := range map[string]func(*chain.Block){
		"got block 6":           func(b *chain.Block) { b.Header.Height++ },
		"follows":               func(b *chain.Block) { b.Header.Parent[0]++ },
		"state hash":            func(b *chain.Block) { b.Header.StateHash[0]++ },
		"no later":              func(b *chain.Block) { b.Header.Time = s.Time },
		"does not lead":         func(b *chain.Block) { b.Header.Round++ },
		"follow-up":             func(b *chain.Block) { b.Header.FollowUp = 2 },
		"parent's certificate":  func(b *chain.Block) { b.Records.Parent = nil },
		"not for its parent":    func(b *chain.Block) { b.Records.Parent.Block[0]++ },
		"no quorum":             func(b *chain.Block) { b.Records.Parent.Endorsements = b.Records.Parent.Endorsements[1:] },
		"for height 1, want":    func(b *chain.Block) { b.Records.Late = late(1) },
		"for height 5, want":    func(b *chain.Block) { b.Records.Late = late(5) },
		"for another block":     func(b *chain.Block) { b.Records.Late = late(4) },
		"already convicted":     func(b *chain.Block) { b.Records.Evidence = equivocation(3) },
		"outside the window":    func(b *chain.Block) { b.Records.Evidence = equivocation(6) },
		"on slow leaders":       func(b *chain.Block) { b.Records.Statements = []chain.Statement{{Seq: 1, Height: 5}} },
		"over the limit of 220": func(b *chain.Block) { b.Txs.Data = slices.Repeat([][]byte{make([]byte, 1<<20)}, 21) },
	} {
		b := block(s, time.Millisecond)
		spoil(b)
		if err := s.Check(b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestUpdatesGetFollowUpsJustUntilTheyHold(t *testing.T) {
	s := start(t)
	s = apply(t, s, block(s, time.Millisecond))
	followUps := 0
	// This application changes its hash and a member's power in every block.
	for ; followUps < 10; followUps++ {
		e := chain.Execution{AppHash: []byte{byte(followUps)},
			Updates: chain.Updates{Validators: []chain.ValidatorUpdate{{Key: chain.PubKey{0}, Power: chain.Power(2 + followUps)}}}}
		if !s.NeedsFollowUp(&e) {
			break
		}
		b := block(s, time.Millisecond)
		b.Header.FollowUp, b.Header.AppHash, b.Records.Updates = s.NextFollowUp(), e.AppHash, e.Updates
		if s = apply(t, s, b); s.Members[0].Power != chain.Power(2+followUps) {
			t.Errorf("the update does not hold at height %d", s.Height)
		}
	}
	if followUps != 2 {
		t.Errorf("%d follow-up blocks, want 2", followUps)
	}
}

func TestTheGenesisLimitsTheMembers(t *testing.T) {
	g := *start(t).Chain.Genesis
	g.MaxMembers = 5
	c, err := catalog.Open(&g)
	if err != nil {
		t.Fatal(err)
	}
	var six []chain.ValidatorUpdate
	for id := range byte(6) {
		six = append(six, chain.ValidatorUpdate{Key: chain.PubKey{id}, Power: 1})
	}
	if _, err := c.Start(chain.Updates{Validators: six}); err == nil || !strings.Contains(err.Error(), "max_members is 5") {
		t.Errorf("six members from InitChain: %v", err)
	}
	s, err := c.Start(chain.Updates{})
	if err != nil {
		t.Fatal(err)
	}
	s = apply(t, s, block(s, time.Millisecond))
	for _, test := range []struct {
		updates []chain.ValidatorUpdate
		present int
	}{{six[4:5], 5}, {six[4:], 4}, {append(six[4:], chain.ValidatorUpdate{Key: chain.PubKey{3}}), 5}} {
		b := block(s, time.Millisecond)
		b.Records.Updates.Validators = test.updates
		if got := len(apply(t, s, b).Members.Voters().IDs()); got != test.present {
			t.Errorf("%d updates leave %d members, want %d", len(test.updates), got, test.present)
		}
	}
}

func TestUnusableUpdatesAreAllIgnored(t *testing.T) {
	s := start(t)
	s = apply(t, s, block(s, time.Millisecond))
	b := block(s, time.Millisecond)
	b.Records.Updates.Validators = []chain.ValidatorUpdate{{Key: chain.PubKey{0}, Power: 9}, {Key: chain.PubKey{9}}}
	if next := apply(t, s, b); !slices.Equal(next.Members, s.Members) {
		t.Errorf("the roster became %v", next.Members)
	}
}

func FuzzDecode(f *testing.F) {
	for s := start(f); s.Height < 8; s = apply(f, s, block(s, 300*time.Millisecond)) {
		decoded, err := s.Chain.Decode(s.Encode())
		if err != nil || decoded.Hash() != s.Hash() {
			f.Fatalf("the state of height %d does not survive: %v", s.Height, err)
		}
		b := block(s, time.Second)
		if apply(f, decoded, b).Hash() != apply(f, s, b).Hash() {
			f.Fatalf("the decoded state of height %d has another future", s.Height)
		}
		f.Add(s.Encode())
	}
	c := start(f).Chain
	f.Fuzz(func(t *testing.T, encoded []byte) {
		hash, hashErr := standing.HashOf(encoded)
		if s, err := c.Decode(encoded); err == nil && (hashErr != nil || bytes.Equal(s.Encode(), encoded) != (hash == s.Hash())) {
			t.Fatalf("HashOf gives %s, %v for a state with hash %s", hash, hashErr, s.Hash())
		}
	})
}

func TestANewerStateIsRefusedByName(t *testing.T) {
	s := start(t)
	encoded := s.Encode()
	encoded[0] += 2
	if _, err := s.Chain.Decode(encoded); err == nil || !strings.Contains(err.Error(), "version 3") {
		t.Errorf("got %v", err)
	}
}
