package bwpbft

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

type net struct {
	*protocoltest.Net
	agents *protocoltest.Agents // nil for a chain without ballots
	t      *testing.T
}

func start(t *testing.T, members, seed int, settings map[string]int64) *net {
	g := protocoltest.Genesis(Definition(), members, seed)
	g.Settings = settings
	n, err := protocoltest.New(Definition(), g)
	if err != nil {
		t.Fatal(err)
	}
	return &net{Net: n, t: t}
}

func (n *net) state() *state { return n.State.Protocol.(*state) }

func (n *net) step(faulty ...chain.MemberID) {
	n.t.Helper()
	b := protocoltest.Block{Faulty: faulty}
	if n.agents != nil {
		b.Statements = n.agents.Statements()
	}
	if err := n.Step(b); err != nil {
		n.t.Fatal(err)
	}
}

func (n *net) run(blocks int) {
	n.t.Helper()
	for range blocks {
		n.step()
	}
}

func (n *net) wantRole(id chain.MemberID, role string) {
	n.t.Helper()
	if got := n.Standing(id); got.Role != role {
		n.t.Fatalf("at height %d member %d is %q, want %q: %s", n.State.Height, id, got.Role, role, got.Why)
	}
}

func TestAPresentVoterClimbsAndAMissingOneFalls(t *testing.T) {
	n := start(t, 4, 0, nil)
	id := n.Lineup().Leader(3)
	next := func() credit.Credit { n.step(); return n.state().members[id].credit }
	for _, want := range []credit.Credit{66, 67, 69, 73, 79, 88, 100} {
		if got := next(); got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	}
	n.Habits[id] = protocoltest.Dead
	got := []credit.Credit{next()}
	for got[0] == credit.Max && n.State.Height < 50 {
		got[0] = next()
	}
	if got = append(got, next(), next(), next()); !slices.Equal(got, []credit.Credit{93, 79, 54, 26}) {
		t.Errorf("a missing voter falls through %v", got)
	}
	if got, want := n.Standing(id).Details[0].Value, "-24 for being missing (level 3), times 4 for repeats"; got != want {
		t.Errorf("its record reads %q, want %q", got, want)
	}
}

func TestTheMultiplierAndItsDeadline(t *testing.T) {
	r, a := start(t, 4, 0, nil).state().rules, account{}
	for _, c := range []struct {
		height chain.Height
		want   credit.Credit
	}{{1, -6}, {21, -12}, {42, -6}, {43, -12}, {44, -18}, {45, -24}, {46, -30}, {47, -30}} {
		if r.settle(&a, 1<<missing, c.height); r.change(&a) != c.want {
			t.Errorf("height %d: got %d, want %d", c.height, r.change(&a), c.want)
		}
	}
}

func TestElectionValue(t *testing.T) {
	r := start(t, 4, 0, map[string]int64{"alpha_ppm": 250_000}).state().rules
	if got := r.value(10, 40, 80); got != 66_250_000 {
		t.Errorf("a quarter of the votes and credit 80 are worth %d", got)
	}
}

func TestTheFourRoles(t *testing.T) {
	n, roles := start(t, 40, 0, nil), map[string]int{}
	for id := range chain.MemberID(40) {
		roles[n.Standing(id).Role]++
	}
	if roles["primary"] != 1 || roles["voter"] != 19 || roles["reserve"] != 10 || roles["follower"] != 10 {
		t.Errorf("got %v", roles)
	}
}

func TestThePrimarysTermEndsWithTimeToo(t *testing.T) {
	n := start(t, 10, 0, nil)
	rank := n.Lineup().Leaders
	n.step()
	for since := n.Last.Header.Time; n.Last.Header.Time.Sub(since) < 5*time.Second; n.step() {
		n.wantRole(rank[0], "primary")
	}
	n.wantRole(rank[1], "primary")
}

func TestThePrimaryHandsOver(t *testing.T) {
	n := start(t, 10, 0, map[string]int64{"primary_ms": 60_000})
	rank := n.Lineup().Leaders
	for block := range 250 {
		if n.step(); n.Last.Header.Leader != rank[block/100] {
			t.Fatalf("block %d is not led by rank %d", block+1, block/100+1)
		}
	}
	n.Habits[rank[2]] = protocoltest.Mute
	n.run(50)
	if n.wantRole(rank[3], "primary"); n.Timeouts != 1 {
		t.Errorf("a primary that stopped proposing cost %d timeouts", n.Timeouts)
	}
}

func TestTheReserveFillsInUntilItRunsDry(t *testing.T) {
	n := start(t, 12, 0, map[string]int64{"committee_size": 4})
	n.run(10)
	rank, reserve := n.Lineup().Leaders, n.state().reserve
	for i, successor := range reserve {
		n.step(rank[i+1])
		n.run(2)
		n.wantRole(rank[i+1], "benched")
		n.wantRole(successor, "voter")
	}
	if s := n.state(); len(reserve) != 2 || s.electedAt != 1 {
		t.Fatalf("a reserve of %d led to an election at %d", len(reserve), s.electedAt)
	}
	n.Habits[rank[3]] = protocoltest.Dead
	n.run(25)
	n.wantRole(rank[3], "missing")
	if s := n.state(); s.electedAt == 1 || len(s.reserve) != 2 || len(n.Lineup().Leaders) != 4 || s.committee.Voters().Has(rank[3]) {
		t.Errorf("after the election at %d: committee %v, reserve %v", s.electedAt, n.Lineup().Leaders, s.reserve)
	}
}

func TestAnOffenderStandsAgainAfterItsBan(t *testing.T) {
	n := start(t, 6, 0, nil)
	n.step(5)
	if got, want := n.Standing(5).Why, "It was benched for equivocation, until block 202"; !strings.HasPrefix(got, want) {
		t.Errorf("got %q", got)
	}
	n.run(200)
	if n.Lineup().Voters.Has(5) {
		t.Fatal("it serves during its ban")
	}
	if n.run(5); !n.Lineup().Voters.Has(5) {
		t.Error("it is not back after its ban")
	}
}

func TestBallotsDecideAnElection(t *testing.T) {
	n := start(t, 12, 0, map[string]int64{"committee_size": 4, "reserve_percent": 0})
	n.agents = protocoltest.NewAgents(n.Net)
	n.run(20)
	if votes, _ := n.state().tally(); n.agents.Work != 0 || slices.Max(votes) == 0 {
		t.Fatalf("default ballots made %d blocks and the tally %v", n.agents.Work, votes)
	}
	outsider := chain.MemberID(0)
	for n.Lineup().Voters.Has(outsider) {
		outsider++
	}
	for id := range chain.MemberID(12) {
		if err := n.agents.Of(id).OnRequest([]byte(`{"vote":"` + n.State.Members[outsider].Name + `"}`)); err != nil {
			t.Fatal(err)
		}
	}
	if lost := n.agents.Statements(); len(lost) != 12 || n.agents.Work != 12 {
		t.Fatalf("%d ballots, of which %d are work", len(lost), n.agents.Work)
	}
	n.run(20)
	n.agents = protocoltest.NewAgents(n.Net) // a restart keeps the operators' ballots
	n.run(20)
	n.step(n.Lineup().Leader(1))
	n.run(2)
	n.wantRole(outsider, "primary")
}

func TestADefaultBallotLeavesAnOffender(t *testing.T) {
	n := start(t, 8, 0, nil)
	n.agents = protocoltest.NewAgents(n.Net)
	n.run(20)
	offender := n.state().members[0].ballot.choice
	n.step(offender)
	n.run(20)
	if votes, _ := n.state().tally(); votes[offender] != 0 {
		t.Errorf("the tally is %v, and %d is banned", votes, offender)
	}
}

func TestBadRequestsAndBallots(t *testing.T) {
	n := start(t, 4, 0, nil)
	n.agents = protocoltest.NewAgents(n.Net)
	n.run(1)
	for request, want := range map[string]string{
		`{"vote":"nobody"}`: `no member is called "nobody"`,
		`{"vot":"node1"}`:   `unknown field "vot"`,
		`{}`:                "has no vote",
		`{"vote":`:          "not JSON",
	} {
		if err := n.agents.Of(0).OnRequest([]byte(request)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", request, err, want)
		}
	}
	for body, want := range map[string]string{"": "is no ballot", "\x02\x00\x00": "is no ballot", "\x08\x00": "not a member", "\x01\x00": "not a member"} {
		st := n.Statement(0, chain.Note{Body: []byte(body)})
		if _, err := n.State.CheckStatement(&st, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", body, err, want)
		}
	}
}

func TestEachRecordHasAProof(t *testing.T) {
	n := start(t, 7, 0, map[string]int64{"committee_size": 5})
	n.run(3)
	rank := n.Lineup().Leaders
	n.step(rank[4])
	query := func(id chain.MemberID) ([]byte, error) {
		return n.state().Query("record", []byte(`{"member":"`+protocoltest.Key(id).Address().String()+`"}`))
	}
	for i, want := range [][levels]int{{2, 2}, {0, 2}, {0, 2}, {0, 2}, {1}} {
		text, err := query(rank[i])
		var got provenRecord
		if err := errors.Join(err, json.Unmarshal(text, &got)); err != nil {
			t.Fatal(err)
		}
		proof := chain.Proof{Index: got.Index, Total: got.Total, Leaf: chain.LeafHash(got.Leaf)}
		for _, aunt := range got.Aunts {
			hash, _ := chain.ParseHash(aunt)
			proof.Aunts = append(proof.Aunts, hash)
		}
		root := proof.Root()
		if got.Levels != want || got.Punishment != (i == 4) || root.String() != got.Root || !bytes.HasSuffix(n.State.Encode(), root[:]) {
			t.Errorf("rank %d: %s", i+1, text)
		}
	}
	if _, err := query(n.state().reserve[1]); err == nil {
		t.Error("a member without a record has a proof")
	}
	if _, err := n.state().Query("points", nil); !errors.Is(err, protocol.ErrNoTopic) {
		t.Errorf("got %v", err)
	}
}

func TestEvidenceIsGradedByKind(t *testing.T) {
	s := start(t, 4, 0, nil).state()
	evidence := []chain.Evidence{
		chain.Equivocation(chain.Vote{Kind: chain.Commit, Signer: 0}, chain.Vote{}),
		{Vote: chain.Vote{Kind: chain.Prepare, Signer: 1}, Header: &chain.Header{Leader: 1}},
		{Vote: chain.Vote{Kind: chain.Prepare, Signer: 2}, Header: &chain.Header{Leader: 1}},
		chain.Equivocation(chain.Vote{Kind: chain.Timeout, Signer: 3}, chain.Vote{}),
	}
	next := s.Next(&protocol.Outcome{
		Next: s.at, Header: &chain.Header{Height: 1}, Evidence: evidence,
		Conduct: slices.Repeat([]protocol.Conduct{{Act: protocol.Faulty}}, 4),
	})
	for id, want := range []string{
		"-100 for equivocation (level 1)", "-100 for an invalid proposal (level 1)",
		"-70 for voting for an invalid block (level 2)", "-70 for conflicting timeouts (level 2)",
	} {
		if got := next.Standing(chain.MemberID(id)); got.Details[0].Value != want || got.Role != "benched" {
			t.Errorf("got %+v, want %q", got, want)
		}
	}
}
