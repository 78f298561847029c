package cggcp

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

type settings = map[string]int64

type network struct {
	*protocoltest.Net
	t *testing.T
}

func open(members int, given settings) (*protocoltest.Net, error) {
	g := protocoltest.Genesis(Definition(), members, 0)
	maps.Copy(g.Settings, given)
	return protocoltest.New(Definition(), g)
}

func start(t *testing.T, members int, given settings) network {
	t.Helper()
	n, err := open(members, given)
	if err != nil {
		t.Fatal(err)
	}
	return network{n, t}
}

func (n network) state() *state { return n.State.Protocol.(*state) }

func (n network) referees() []chain.MemberID { return n.Lineup().Voters.IDs() }

func (n network) playersOf(id chain.MemberID) []chain.MemberID { return n.state().edges.players[id] }

func (n network) step(b protocoltest.Block) {
	n.t.Helper()
	if err := n.Step(b); err != nil {
		n.t.Fatal(err)
	}
}

func (n network) record(statements ...chain.Statement) {
	n.t.Helper()
	n.step(protocoltest.Block{Statements: statements})
}

func (n network) run(blocks int) {
	n.t.Helper()
	for range blocks {
		n.record()
	}
}

// declare records the same list from each of the members, less the member itself.
func (n network) declare(list trustList, members ...chain.MemberID) {
	n.t.Helper()
	var statements []chain.Statement
	for _, id := range members {
		own := slices.DeleteFunc(slices.Clone(list), func(other chain.MemberID) bool { return other == id })
		statements = append(statements, n.Statement(id, own.note()))
	}
	n.record(statements...)
}

// report is on the last final block unless p names another. The referee's
// first players give the opinions.
func (n network) report(referee chain.MemberID, p Report, opinions ...bool) chain.Statement {
	if p.Block.IsZero() {
		p.Height, p.Block = n.State.Height-1, n.State.Parent
	}
	var signed []chain.Attestation
	for i, valid := range opinions {
		signed = append(signed, chain.Attestation{Signer: n.playersOf(referee)[i], Body: opinion{p.Height, p.Block, valid}.body()})
	}
	return n.Statement(referee, p.note(signed))
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestTheGeneratedGraph(t *testing.T) {
	for _, c := range []struct {
		members                int
		given                  settings
		referees, fewest, most int
	}{
		{1, nil, 1, 0, 0}, {4, nil, 4, 0, 0}, {10, nil, 4, 1, 2}, {150, nil, 7, 20, 21}, {1000, nil, 50, 19, 19},
		{150, settings{"referees": 5, "players": 100}, 5, 20, 20},
	} {
		n := start(t, c.members, c.given)
		var sizes []int
		players := 0
		for _, id := range n.referees() {
			sizes, players = append(sizes, len(n.playersOf(id))), players+len(n.playersOf(id))
		}
		if len(sizes) != c.referees || slices.Min(sizes) != c.fewest || slices.Max(sizes) != c.most || len(n.Lineup().Advisers) != players {
			t.Errorf("%d members give referees with %v players, and %d advisers", c.members, sizes, len(n.Lineup().Advisers))
		}
	}
}

func TestAGenesisWithTooFewReferees(t *testing.T) {
	for want, given := range map[string]settings{
		"referees is 3, too few":                         {"referees": 3},
		"there are only 10 members":                      {"referees": 11},
		"at most max_referees":                           {"referees": 6, "max_referees": 5},
		"each trusted by more than 10, and has 0; lower": {"trust_threshold": 10},
		"add up to 1100000":                              {"base_ppm": 200_000},
	} {
		_, err := open(10, given)
		wantError(t, err, want)
	}
}

func TestWeights(t *testing.T) {
	for _, c := range []struct{ players, want []chain.Power }{
		{[]chain.Power{3, 3, 2, 2}, []chain.Power{3, 3, 2, 2}},
		{[]chain.Power{2, 2, 1, 1}, []chain.Power{1, 1, 1, 1}},
		{[]chain.Power{4, 4, 4, 0}, []chain.Power{4, 4, 4, 1}},
		{[]chain.Power{9, 9, 9, 9}, []chain.Power{1, 1, 1, 1}},
		{[]chain.Power{5, 5, 4, 4, 4, 4, 4}, []chain.Power{1, 1, 1, 1, 1, 1, 1}},
		{[]chain.Power{5, 5, 5, 4, 4, 4, 4}, []chain.Power{5, 5, 5, 4, 4, 4, 4}},
	} {
		var referees []chain.MemberID
		var players [][]chain.MemberID
		for id, count := range c.players {
			referees, players = append(referees, chain.MemberID(id)), append(players, make([]chain.MemberID, count))
		}
		for i, seat := range weigh(referees, players) {
			if seat.Weight != c.want[i] {
				t.Errorf("with %v players, referee %d weighs %d, want %d", c.players, i, seat.Weight, c.want[i])
			}
		}
	}
}

func TestListsCountFromTheRenewal(t *testing.T) {
	n := start(t, 12, nil)
	before, chosen := n.referees(), trustList(n.Lineup().Advisers[:5])
	n.declare(chosen, n.State.Members.Voters().IDs()...)
	if n.run(98); !slices.Equal(n.referees(), before) || len(n.state().committee.Plan()) > 0 {
		t.Fatal("the lists counted early")
	}
	if n.run(4); !slices.Equal(n.referees(), chosen) {
		t.Fatalf("the referees are %v, want %v", n.referees(), chosen)
	}
	if players := n.playersOf(chosen[0]); len(players) != 11 || !slices.Contains(players, chosen[1]) {
		t.Errorf("the players are %v, want all others, referees too", players)
	}
}

func TestUnderAThirdCannotElectEachOther(t *testing.T) {
	n := start(t, 30, settings{"renewal_blocks": 2})
	before, clique := n.referees(), trustList(n.Lineup().Advisers[:9])
	n.declare(clique, clique...)
	if n.run(10); !slices.Equal(n.referees(), before) || n.Standing(clique[0]).Role != followerRole {
		t.Errorf("the referees went from %v to %v; one of the clique is %+v", before, n.referees(), n.Standing(clique[0]))
	}
}

func TestAShortGraphIsFilledAndSaysWhy(t *testing.T) {
	n := start(t, 8, settings{"renewal_blocks": 2})
	chosen := trustList(n.Lineup().Advisers[:2])
	n.declare(chosen, n.State.Members.Voters().IDs()...)
	n.run(6)
	text, err := n.state().Query("graph", nil)
	var g Graph
	if err := errors.Join(err, json.Unmarshal(text, &g)); err != nil {
		t.Fatal(err)
	}
	const cause = "needs 4 members who are each trusted by more than 2, and has 2"
	if len(n.referees()) != 4 || !strings.Contains(g.Warning, cause) || g.Owner != n.Lineup().Leaders[0] {
		t.Errorf("referees %v, graph %s", n.referees(), text)
	}
	for _, node := range g.Nodes {
		if filler := node.Weight > 0 && !slices.Contains(chosen, node.ID); filler != strings.Contains(n.Standing(node.ID).Why, cause) {
			t.Errorf("%+v is explained by %q", node, n.Standing(node.ID).Why)
		}
		if !slices.Equal(node.PlaysFor, node.Trusts) || len(node.Trusts) == 0 {
			t.Errorf("%+v does not play for those whom it trusts", node)
		}
	}
	if _, err := n.state().Query("points", nil); !errors.Is(err, protocol.ErrNoTopic) {
		t.Errorf("got %v", err)
	}
}

func TestRequests(t *testing.T) {
	n := start(t, 4, settings{"max_trusted": 2, "trust_threshold": 3})
	agents := protocoltest.NewAgents(n.Net)
	agents.Statements()
	address := strings.ToLower(protocoltest.Key(2).Address().String())
	for request, want := range map[string]string{
		`trust`:                                 "not JSON",
		`{}`:                                    "has no trust list",
		`{"vote":"node1"}`:                      `unknown field "vote"`,
		`{"trust":"node1"}`:                     `want {"trust": [names`,
		`{"trust":["node1","eve","\u001b[2J"]}`: `strangers: no member is called ["eve" "\x1b[2J"]`,
		`{"trust":["node0"]}`:                   "names that member itself",
		`{"trust":["node1","node2","node3"]}`:   "max_trusted allows 2",
		`{"trust":["node1","` + address + `"]}`: "too few referees: it needs 4 members who are each trusted by more than 3, and has 2",
	} {
		wantError(t, agents.Of(0).OnRequest([]byte(request)), want)
	}
	if err := agents.Of(0).OnRequest(fmt.Appendf(nil, `{"trust":[%q,"node1","node1"],"anyway":true}`, address)); err != nil || agents.Work != 1 {
		t.Fatalf("got %v, and %d statements of work", err, agents.Work)
	}
	agents.Statements() // lost on its way
	n.record()          // a block without it, after which an idle chain makes no other
	n.record(agents.Statements()...)
	if got := n.state().members[0].declared; !slices.Equal(got, trustList{1, 2}) {
		t.Errorf("the chain has the list %v: the lost one was not published again at once", got)
	}
	// The request, and one for each of the two heights that lacked the list.
	if more := agents.Statements(); len(more) > 0 || agents.Work != 3 {
		t.Errorf("%d statements of work, and %d statements after the chain showed the list", agents.Work, len(more))
	}
}

func TestBadStatements(t *testing.T) {
	n := start(t, 16, nil)
	n.run(12)
	referee, h := n.referees()[0], n.State.Height
	player := n.playersOf(referee)[0]
	good := n.report(referee, Report{Own: goore.Valid}, true, true)
	if work, err := n.state().Admit(&good, nil); work || err != nil {
		t.Fatalf("a good report gives %t, %v", work, err)
	}
	signed := func(list ...chain.Attestation) chain.Statement {
		return n.Statement(referee, chain.Note{Body: good.Body, Attestations: list})
	}
	for want, st := range map[string]chain.Statement{
		"neither a trust list nor": n.Statement(player, chain.Note{}),
		"names 99, who is not":     n.Statement(player, trustList{99}.note()),
		"each member once":         n.Statement(player, trustList{referee, referee}.note()),
		"only a referee":           n.Statement(player, good.Note),
		"501 rounds":               n.report(referee, Report{Rounds: 501}),
		"3 is no opinion":          n.report(referee, Report{Own: 3}),
		"height 4, want 5 to 13":   n.report(referee, Report{Height: 4, Block: chain.Hash{1}}),
		"height 14, want":          n.report(referee, Report{Height: 14, Block: chain.Hash{1}}),
		"lost height 12":           n.report(referee, Report{Height: 12, Block: chain.Hash{1}}),
		"repeated or out of order": signed(good.Attestations[0], good.Attestations[0]),
		"no opinion on the report": signed(chain.Attestation{Signer: player, Body: opinion{h - 1, chain.Hash{1}, false}.body()}),
	} {
		_, err := n.state().Admit(&st, nil)
		wantError(t, err, want)
	}
	_, err := n.state().Admit(&good, []chain.Statement{good})
	wantError(t, err, "already reported")
	n.record(good)
	_, err = n.state().Admit(&good, nil)
	wantError(t, err, "already reported")
}

func (n network) wantBalances(ids []chain.MemberID, want ...float64) {
	n.t.Helper()
	for i, id := range ids {
		if got := float64(n.Standing(id).Score) / million; got != want[i] {
			n.t.Errorf("member %d has %v, want %v", id, got, want[i])
		}
	}
}

func TestRewards(t *testing.T) {
	n := start(t, 16, nil)
	n.run(1)
	r := n.referees()
	borrowed := n.report(r[3], Report{Own: goore.Valid, Rounds: 3})
	borrowed.Attestations = n.report(r[1], Report{}, false).Attestations
	n.record(
		n.report(r[0], Report{Own: goore.Valid, Rounds: 100, Converged: true}, true, false),
		n.report(r[1], Report{Own: goore.Invalid}), n.report(r[2], Report{Own: goore.None}), borrowed,
	)
	n.wantBalances(r, 78, -30, -3, 30)
	n.wantBalances(n.playersOf(r[0]), 2.6, -1, 0)
	n.wantBalances(n.playersOf(r[1]), 0, 0, 0)
}

func TestOnlyAMajorityProvesARefusal(t *testing.T) {
	for refusers, want := range map[int][]float64{2: {0, 0, 0}, 3: {30, 1, -1}} {
		n := start(t, 16, nil)
		r := n.referees()
		var reports []chain.Statement
		for _, id := range r[:refusers] {
			reports = append(reports, n.report(id, Report{Height: 1, Block: chain.Hash{1}, Own: goore.Invalid}, false, true))
		}
		n.record(reports...)
		n.wantBalances(slices.Concat(r[:1], n.playersOf(r[0])[:2]), want...)
	}
}

func TestExclusionAndTheWayBack(t *testing.T) {
	n := start(t, 16, settings{"balance_floor": -2, "exclusion_blocks": 10})
	n.run(1)
	referee := n.referees()[0]
	liar := n.playersOf(referee)[0]
	for range 3 {
		if role := n.Standing(liar).Role; role != playerRole {
			t.Fatalf("it is %s above the floor", role)
		}
		n.record(n.report(referee, Report{Own: goore.Valid}, false))
	}
	if s := n.Standing(liar); s.Role != protocol.RoleExcluded || !strings.Contains(s.Why, "a balance below -2") || slices.Contains(n.Lineup().Advisers, liar) {
		t.Fatalf("below the floor it is %+v", s)
	}
	n.Habits[liar] = protocoltest.Dead
	if n.run(30); slices.Contains(n.Lineup().Advisers, liar) {
		t.Fatal("it came back without a sign of life")
	}
	delete(n.Habits, liar)
	if n.run(3); n.Standing(liar).Role != playerRole || n.Standing(liar).Score != 0 {
		t.Errorf("after answering it is %+v", n.Standing(liar))
	}
}

func TestASeatGoesToTheNextTrustedThenTheBestRewarded(t *testing.T) {
	n := start(t, 16, settings{"renewal_blocks": 5})
	r := n.referees()
	trusted := n.Lineup().Advisers[0]
	n.declare(trustList{trusted}, r[3])
	n.run(8)
	patron := r[slices.IndexFunc(r, func(id chain.MemberID) bool { return n.playersOf(id)[0] != trusted })]
	rewarded := n.playersOf(patron)[0]
	n.record(n.report(patron, Report{Own: goore.Valid}, true))

	n.Habits[r[0]] = protocoltest.Dead
	if n.run(20); n.Lineup().Voters.Has(r[0]) || !n.Lineup().Voters.Has(trusted) {
		t.Fatalf("the referees are %v, want %d for the missing %d", n.referees(), trusted, r[0])
	}
	n.step(protocoltest.Block{Faulty: r[1:2]})
	if n.run(5); n.Lineup().Voters.Has(r[1]) || !n.Lineup().Voters.Has(rewarded) || !strings.Contains(n.Standing(r[1]).Why, "a proven fault") {
		t.Fatalf("the referees are %v, want %d for the excluded %d", n.referees(), rewarded, r[1])
	}
	delete(n.Habits, r[0])
	if n.run(110); !slices.Equal(n.referees(), r) {
		t.Errorf("the referees are %v, want %v again", n.referees(), r)
	}
}

func TestOwnersAreDrawnEvenlyAndAMuteOneRests(t *testing.T) {
	n := start(t, 10, nil)
	mute, led := n.referees()[0], map[chain.MemberID]int{}
	n.Habits[mute] = protocoltest.Mute
	for range 300 {
		n.run(1)
		led[n.Last.Header.Leader]++
	}
	for _, id := range n.referees()[1:] {
		if led[id] < 70 || n.Timeouts != 3 {
			t.Errorf("the turns were %v, with %d timeouts", led, n.Timeouts)
		}
	}
}
