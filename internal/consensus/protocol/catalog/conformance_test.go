package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

var powers = rapid.SampledFrom([]chain.Power{1, 1, 1, 2, 10, 1000, chain.MaxTotalPower / 24})

// checkLineup names the first promise that a lineup breaks.
func checkLineup(members chain.Roster, l *protocol.Lineup, committee bool) error {
	voters, everyone := l.Voters.IDs(), members.Voters().IDs()
	if !slices.Equal(slices.Sorted(slices.Values(l.Leaders)), voters) {
		return fmt.Errorf("the leaders %v are not the voters %v", l.Leaders, voters)
	}
	for _, id := range slices.Concat(voters, l.Standby, l.Advisers) {
		if !members.Has(id) {
			return fmt.Errorf("member %d is not present", id)
		}
	}
	switch {
	case len(voters) < min(4, len(everyone)):
		return fmt.Errorf("only %d of %d members vote", len(voters), len(everyone))
	case !committee && !slices.Equal(l.Voters.Weights(), members.Voters().Weights()):
		return errors.New("the weights are not the members' powers")
	case l.Voters.Total() <= 0 || l.Voters.Total() > chain.MaxTotalPower:
		return fmt.Errorf("the voters weigh %d", l.Voters.Total())
	case l.Route == nil:
		return errors.New("there is no route")
	}
	return nil
}

func TestTheCheckSeesBadLineups(t *testing.T) {
	n, err := protocoltest.New(Default(), protocoltest.Genesis(Default(), 5, 0))
	if err != nil {
		t.Fatal(err)
	}
	for want, spoil := range map[string]func(*protocol.Lineup){
		"are not the voters": func(l *protocol.Lineup) { l.Leaders = []chain.MemberID{0, 1, 2, 3, 3} },
		"is not present":     func(l *protocol.Lineup) { l.Standby = []chain.MemberID{5} },
		"only 3 of 5": func(l *protocol.Lineup) {
			l.Voters, l.Leaders = chain.NewVoters([]chain.Power{1, 1, 1}), []chain.MemberID{0, 1, 2}
		},
	} {
		l := n.Lineup()
		spoil(l)
		if err := checkLineup(n.State.Members, l, true); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// anyNet has random members, and some settings anywhere in their ranges.
func anyNet(t *rapid.T, def *protocol.Definition) *protocoltest.Net {
	g := protocoltest.Genesis(def, rapid.IntRange(1, 16).Draw(t, "members"), rapid.IntRange(0, 99).Draw(t, "seed"))
	g.InitialHeight = rapid.SampledFrom([]chain.Height{1, 1, 1 << 60}).Draw(t, "initial height")
	for i := range g.Founders {
		g.Founders[i].Power = powers.Draw(t, "power")
	}
	for _, s := range def.Settings {
		// The puzzle's cost is exponential in its setting.
		if s.Name != "puzzle_digits" && rapid.IntRange(0, 7).Draw(t, "keep") == 7 {
			g.Settings[s.Name] = rapid.Int64Range(s.Min, s.Max).Draw(t, s.Name)
		}
	}
	n, err := protocoltest.New(def, g)
	if err != nil { // the settings do not fit together
		clear(g.Settings)
		if n, err = protocoltest.New(def, g); err != nil {
			t.Fatal(err)
		}
	}
	n.Lag = chain.Height(rapid.IntRange(0, 2).Draw(t, "lag"))
	return n
}

// anyBlock changes a habit now and then, and makes up the block's records.
func anyBlock(t *rapid.T, n *protocoltest.Net, agents *protocoltest.Agents) protocoltest.Block {
	members := n.State.Members
	id := chain.MemberID(rapid.IntRange(0, len(members)-1).Draw(t, "member"))
	b := protocoltest.Block{Txs: rapid.IntRange(0, 1000).Draw(t, "txs"), Statements: agents.Statements()}
	n.Gap = rapid.SampledFrom([]time.Duration{time.Second, time.Millisecond, time.Hour}).Draw(t, "gap")
	switch rapid.IntRange(0, 7).Draw(t, "event") {
	case 0, 1:
		n.Habits[id] = protocoltest.Habit(rapid.IntRange(0, int(protocoltest.Hidden)).Draw(t, "habit"))
	case 2:
		b.Faulty = []chain.MemberID{id}
	case 3:
		for _, id := range rapid.SliceOfNDistinct(rapid.IntRange(0, len(members)+1), 1, 4, rapid.ID).Draw(t, "updated") {
			u := chain.ValidatorUpdate{Key: protocoltest.Key(chain.MemberID(id))}
			if !members.Has(members.Find(u.Key)) || rapid.Bool().Draw(t, "stays") {
				u.Power = powers.Draw(t, "power")
			}
			b.Validators = append(b.Validators, u)
		}
	case 4:
		st := n.Statement(id, chain.Note{Body: rapid.SliceOfN(rapid.ByteRange(0, 8), 0, 4).Draw(t, "statement")})
		if _, err := n.State.CheckStatement(&st, b.Statements); err == nil {
			b.Statements = append(b.Statements, st)
		}
	}
	return b
}

func step(t *rapid.T, n *protocoltest.Net, b protocoltest.Block) {
	err := n.Step(b)
	if errors.Is(err, protocoltest.ErrHalted) {
		clear(n.Habits)
		err = n.Step(b)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// view is all that a state shows.
type view struct {
	Encoded                    []byte
	Weights                    []chain.Power
	Leaders, Standby, Advisers []chain.MemberID
	Standings                  []protocol.Standing
}

func viewOf(t *rapid.T, s *standing.State) view {
	l := s.Protocol.Lineup()
	if err := checkLineup(s.Members, &l, s.Chain.Definition.Committee); err != nil {
		t.Fatalf("height %d: %v", s.Height, err)
	}
	copyOf := func(ids []chain.MemberID) []chain.MemberID { return append([]chain.MemberID{}, ids...) }
	v := view{Encoded: s.Encode(), Weights: slices.Clone(l.Voters.Weights()), Leaders: copyOf(l.Leaders), Standby: copyOf(l.Standby), Advisers: copyOf(l.Advisers)}
	for _, id := range s.Members.Voters().IDs() {
		place := s.Protocol.Standing(id)
		if place.Role == "" || !strings.HasSuffix(place.Why, ".") || strings.Contains(place.Why, "%!") {
			t.Fatalf("member %d has the standing %+v", id, place)
		}
		v.Standings = append(v.Standings, place)
	}
	return v
}

func forEachProtocol(t *testing.T, property func(*rapid.T, *protocol.Definition)) {
	for _, def := range All() {
		t.Run(def.Name, rapid.MakeCheck(func(t *rapid.T) { property(t, def) }))
	}
}

func TestConformance(t *testing.T) {
	forEachProtocol(t, func(t *rapid.T, def *protocol.Definition) {
		n := anyNet(t, def)
		agents := protocoltest.NewAgents(n)
		var states []*standing.State
		var views []view
		for range max(8, fewerIfShort(40)) {
			before := n.State
			states, views = append(states, before), append(views, viewOf(t, before))
			restored, err := before.Chain.Decode(before.Encode())
			if err != nil {
				t.Fatal(err)
			}
			if got, want := viewOf(t, restored), views[len(views)-1]; !reflect.DeepEqual(got, want) {
				t.Fatalf("a restored state shows\n%+v, want\n%+v", got, want)
			}
			step(t, n, anyBlock(t, n, agents))
			if !bytes.Equal(restored.Apply(n.Last).Encode(), n.State.Encode()) {
				t.Fatalf("a state restored at height %d has another future", before.Height)
			}
		}
		for i, s := range states {
			if !reflect.DeepEqual(viewOf(t, s), views[i]) {
				t.Fatalf("the state of height %d changed after it was made", s.Height)
			}
		}
	})
}

// Whatever Decode accepts must be usable; the rest it must refuse without a panic.
func TestDecodeSurvivesDamage(t *testing.T) {
	damage := rapid.OneOf(
		rapid.SliceOfN(rapid.Byte(), 0, 3),
		rapid.Map(rapid.Int64(), func(v int64) []byte {
			var w canon.Writer
			canon.Put(&w, v)
			return w.Encoded()
		}),
	)
	forEachProtocol(t, func(t *rapid.T, def *protocol.Definition) {
		n := anyNet(t, def)
		agents := protocoltest.NewAgents(n)
		for range 8 {
			step(t, n, anyBlock(t, n, agents))
		}
		var w canon.Writer
		before := n.State
		before.Protocol.Encode(&w)
		whole := before.Encode()
		step(t, n, protocoltest.Block{})
		for range 20 {
			from := len(whole) - rapid.IntRange(0, len(w.Encoded())).Draw(t, "from the end")
			to := min(len(whole), from+rapid.SampledFrom([]int{1, 1, 1, 0, len(whole)}).Draw(t, "cut"))
			if s, err := before.Chain.Decode(slices.Concat(whole[:from], damage.Draw(t, "damage"), whole[to:])); err == nil {
				viewOf(t, s)
				viewOf(t, s.Apply(n.Last))
			}
		}
	})
}
