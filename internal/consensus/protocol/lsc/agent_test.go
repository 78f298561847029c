package lsc

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Figure 2: with L = 2, a change reaches its five signers from witness to witness.
func TestTheWorkedExample(t *testing.T) {
	f := newFleet(t, 30, map[string]int64{"nearest": 2})
	f.ledger().members[14].trust = 2*333_000 - fullTrust
	require.Equal(t, 5, f.ledger().needs(14))
	for id := range 30 {
		f.order(id, `{"position": [%d, 0]}`, id*id)
	}
	f.pass(time.Second)
	// Only agent 14's change travels.
	f.lose = func(l letter) bool { _, origin, _ := peek(l.note.Body); return origin != 14 }
	f.see("road", "blocked", upTo(5, 25)...)
	f.pass(100 * time.Millisecond)
	p := f.point("road")
	require.Equal(t, "blocked", p.state)
	require.Equal(t, chain.MemberID(14), p.signers[0])
	require.GreaterOrEqual(t, len(p.signers), 5)
	require.Equal(t, Place{196_000, 0}, p.place)
}

func TestTheNearestFollowMovingAgents(t *testing.T) {
	f := newFleet(t, 5, map[string]int64{"nearest": 2})
	nearest := func() []chain.MemberID { return f.ledger().nearest(3, func(chain.MemberID) bool { return false }) }
	require.Equal(t, []chain.MemberID{4, 0}, nearest())
	for id, at := range []string{"-1e9, -1e9", "5, 5", "0.0014, 0", "1e9, 1e9", `"6", 5.5`} {
		f.order(id, `{"position": [%s]}`, at)
	}
	f.pass(time.Second)
	require.Equal(t, []chain.MemberID{4, 1}, nearest())
	require.Equal(t, Place{1, 0}, f.ledger().members[2].place)

	from := f.State.Height
	for x := range 300 {
		f.order(3, `{"position": [%d, 0]}`, -x)
		f.pass(10 * time.Millisecond)
	}
	f.pass(2 * time.Second)
	require.Equal(t, Place{-299_000, 0}, f.ledger().members[3].place)
	require.Equal(t, []chain.MemberID{2, 1}, nearest())
	require.LessOrEqual(t, f.State.Height-from, chain.Height(4), "one position a second")
}

func TestALoneLiarIsMutedAfterThreeLiesAndComesBack(t *testing.T) {
	for _, members := range []int{4, 10, 30, 100} {
		f, honest := newFleet(t, members, nil), upTo(1, members)
		for lie := range 3 {
			require.Equal(t, "agent", f.Standing(0).Role, "%d members, %d lies", members, lie)
			f.see("road", "blocked", honest...)
			f.pass(5 * time.Second)
			f.see("road", "clear", 0)
			f.pass(20 * time.Second)
			require.Equal(t, "blocked", f.point("road").state)
			require.Equal(t, lie+1, f.ledger().members[0].denials, "%d members", members)
		}
		require.Equal(t, "muted", f.Standing(0).Role)

		f.pass(time.Minute)
		notes, height := f.notes, f.State.Height
		f.see("road", "clear", 0)
		f.pass(time.Minute)
		require.Equal(t, notes, f.notes)
		require.Equal(t, height, f.State.Height)

		for i := 0; f.ledger().muted(0); i++ {
			require.Less(t, i, 6)
			last := members - 1
			f.see(fmt.Sprint("lane", i), "open", append(upTo(members-f.ledger().needs(chain.MemberID(last))+1, members), 0)...)
			f.pass(10 * time.Second)
		}
	}
}

func TestColludersBelowHNeverCommit(t *testing.T) {
	f := newFleet(t, 40, nil)
	h := f.ledger().needs(0)
	require.Equal(t, 5, h)
	f.see("tunnel", "flooded", upTo(0, h-1)...)
	f.pass(time.Minute)
	require.Empty(t, f.point("tunnel").state, "with nobody to deny it")

	for range 5 {
		f.see("road", "clear", upTo(h-1, 40)...)
		f.pass(time.Second)
		f.see("road", "blocked", upTo(0, h-1)...)
		f.pass(10 * time.Second)
	}
	require.Equal(t, "clear", f.point("road").state)
	require.Less(t, f.point("road").version, chain.Height(4))
	for id := range chain.MemberID(40) {
		require.Equal(t, int(id) < h-1, f.ledger().muted(id), "member %d", id)
	}
}

func TestTheFirstToSeeARealChangeIsNotPunished(t *testing.T) {
	f := newFleet(t, 10, nil)
	f.see("road", "clear", upTo(0, 10)...)
	f.pass(time.Second)
	f.see("road", "blocked", 0)
	f.pass(1500 * time.Millisecond)
	f.see("road", "blocked", 1)
	f.pass(time.Minute)
	// The other eight hold fresh readings from before, which must not undo it.
	require.Equal(t, "blocked", f.point("road").state)
	require.Equal(t, chain.Height(4), f.State.Height)
	require.Zero(t, f.ledger().members[0].denials)
	for _, s := range f.seats {
		require.Zero(t, s.wake, "an idle agent sleeps")
	}
}

func TestAStaleReadingNeitherSignsNorDenies(t *testing.T) {
	f := newFleet(t, 4, nil)
	f.see("road", "blocked", 0)
	f.see("bridge", "open", 0, 1, 2)
	f.pass(31 * time.Second)
	f.see("road", "blocked", 1)
	f.see("bridge", "shut", 3)
	f.pass(10 * time.Second)
	require.Empty(t, f.point("road").state)
	require.Zero(t, f.ledger().members[3].denials)
	f.see("road", "blocked", 2)
	f.pass(time.Second)
	require.Equal(t, []chain.MemberID{1, 2}, f.point("road").signers)
}

func TestAPointIsNotPlacedAgainstItsWitnesses(t *testing.T) {
	f := newFleet(t, 4, nil)
	f.order(0, `{"point": "road", "state": 7, "at": [900, 900]}`)
	f.order(1, `{"point": "road", "state": 7, "at": [3, 4]}`)
	f.pass(5 * time.Second)
	require.Empty(t, f.point("road").state)
	f.order(2, `{"Point": " road ", "state": "7", "at": [3.5, 4.5]}`)
	f.pass(time.Second)
	require.Equal(t, Place{3000, 4000}, f.point("road").place)
	require.Zero(t, f.trust(0))
}

func TestLostNotesAreMadeGood(t *testing.T) {
	f := newFleet(t, 10, nil)
	for _, state := range []string{"blocked", "clear"} {
		f.lose = func(letter) bool { return true }
		f.see("road", "blocked", upTo(1, 10)...)
		f.see("road", state, 0)
		f.pass(2500 * time.Millisecond)
		count := 0
		f.lose = func(letter) bool { count++; return count%3 > 0 }
		f.pass(20 * time.Second)
	}
	require.Equal(t, "blocked", f.point("road").state)
	require.Equal(t, 1, f.ledger().members[0].denials)
}

func TestABurstOfReadingsAllCommit(t *testing.T) {
	f := newFleet(t, 4, nil)
	for i := range 500 {
		f.see(fmt.Sprint("road", i), "blocked", 0, 1)
	}
	f.pass(20 * time.Second)
	require.Len(t, f.ledger().points.list, 500)
}

func TestAFloodCostsLittleAndHidesNoLie(t *testing.T) {
	f := newFleet(t, 10, nil)
	f.see("road", "blocked", upTo(1, 10)...)
	f.see("lane", "open", 1)
	f.pass(time.Second)
	flood := func(point, state string) (signed int) {
		signed = f.signed
		for range 2000 {
			f.now++
			note := f.forge(point, state, []int{0}).note(changeKind)
			for _, s := range f.seats[1:] {
				s.OnNote(0, &note)
			}
		}
		return f.signed - signed
	}
	require.Equal(t, 200, flood("lane", "open"), "a second's allowance")
	require.Len(t, f.seats[1].peers[0].heard, 32)
	for range 3 {
		f.pass(time.Second)
		flood("road", "clear")
		f.pass(time.Second)
		flood("elsewhere", "clear")
		f.pass(2 * time.Second)
	}
	require.True(t, f.ledger().muted(0))
	f.pass(time.Second)
	require.Zero(t, flood("lane", "open"))
	note := f.forge("lane", "open", []int{0}).note(changeKind)
	require.Zero(t, testing.AllocsPerRun(10, func() { f.seats[1].OnNote(0, &note) }))
}

func TestReadingsAreBounded(t *testing.T) {
	f := newFleet(t, 4, map[string]int64{"max_points": 3})
	for i := range 9 {
		f.see(fmt.Sprint("road", i), "blocked", i%2*2, i%2*2+1)
		f.pass(time.Second)
	}
	require.Len(t, f.seats[0].readings, 3)
	f.pass(time.Minute)
	require.Equal(t, chain.Height(11), f.State.Height, "forgotten points do not come back by themselves")
}

func TestABadOrderNamesItsCause(t *testing.T) {
	f := newFleet(t, 4, nil)
	for order, cause := range map[string]string{
		`{"point": "a"`:         "not JSON",
		"{\"point\": \"\xff\"}": "not JSON in UTF-8",
		`[1]`:                   "not a JSON object",
		`{}`:                    "no reading and no position",
		`{"vote": "node1"}`:     `"vote" is unknown`,
		`{"point": "a", "POINT": "b", "state": 1}`: `"point" is given twice`,
		`{"point": "a"}`:                               "has no state",
		`{"state": "a", "point": null}`:                "has no point",
		`{"point": "a", "state": " "}`:                 "state is empty",
		`{"point": "a", "state": {"b": 1}}`:            "want text or a number",
		`{"point": "a\nb", "state": 1}`:                "control characters",
		`{"point": "a", "state": 1, "at": [1]}`:        `"at", is [1]: want two numbers`,
		`{"position": {"x": 1, "y": 2}}`:               "want two numbers",
		`{"position": [1, "north"]}`:                   `bad Y: "north" is not a number`,
		`{"position": [null, 1]}`:                      "bad X: null is not a number",
		`{"position": [1000000000.001, 1]}`:            "out of range",
		`{"position": [1e999999999, 1]}`:               "out of range",
		`{"position": [1, 2], "point": "a"}`:           "has no state",
		`{"point": "` + strings.Repeat("é", 33) + `"}`: "has 66 bytes: want at most 64",
	} {
		require.ErrorContains(t, f.seats[0].OnRequest([]byte(order)), cause, order)
	}
	require.Empty(t, f.pending)
	require.Empty(t, f.seats[0].readings)
	require.ErrorContains(t, newFleet(t, 1, nil).seats[0].OnRequest([]byte(`{"point":1,"state":1}`)), "needs 2 signers")
}
