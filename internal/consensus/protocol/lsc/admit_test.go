package lsc

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

func TestFewerThanHNeverPassTheVoters(t *testing.T) {
	for members, h := range map[int]int{4: 2, 30: 3, 100: 12} {
		f := newFleet(t, members, nil)
		few := upTo(0, h-1)
		f.refuses(fmt.Sprintf("has %d signers: want %d", h-1, h), f.agreed(f.forge("road", "blocked", few)))
		f.refuses("repeated", f.agreed(f.forge("road", "blocked", append(few, 0))))
		f.refuses("not a member", f.agreed(f.forge("road", "blocked", append(few, members))))
		f.refuses("carries denials", f.agreed(f.forge("road", "blocked", few, h)))
		f.block(f.agreed(f.forge("road", "blocked", upTo(0, h))))
		require.Equal(t, "blocked", f.point("road").state, "h are enough")
	}
}

func TestAnAttestationFitsOneChange(t *testing.T) {
	f := newFleet(t, 4, nil)
	honest := f.forge("road", "blocked", []int{0, 1})
	for _, alter := range []func(*change){
		func(c *change) { c.point = "bridge" }, func(c *change) { c.state = "clear" }, func(c *change) { c.place[1]++ },
		func(c *change) { c.replaces++ }, func(c *change) { c.time++ }, func(c *change) { c.origin = 2 },
	} {
		c := signed{change: honest.change}
		alter(&c.change)
		c.signers = []chain.Attestation{{Signer: c.origin, Body: c.verdict(changeKind)}, honest.signers[1]}
		f.refuses("made for something else", f.agreed(&c))
	}
	f.refuses("0 deny", f.Statement(1, honest.note(denialKind)))
	f.refuses("only its originator", f.Statement(1, honest.note(changeKind)))
	framed := f.forge("road", "blocked", []int{0}, 1, 2)
	framed.signers = nil
	f.refuses("lacks its originator's signature", f.denied(framed))
}

func TestAReplayDoesNothing(t *testing.T) {
	f := newFleet(t, 4, map[string]int64{"max_points": 2})
	first := f.forge("road", "blocked", []int{0, 1})
	f.block(f.agreed(first))
	f.refuses("another version", f.agreed(first))
	f.block(f.agreed(f.forge("road", "clear", []int{2, 3})))
	f.refuses("another version", f.agreed(first))
	first.deniers = []chain.Attestation{{Signer: 2, Body: first.verdict(denialKind)}, {Signer: 3, Body: first.verdict(denialKind)}}
	first.signers = first.signers[:1]
	f.refuses("another version", f.denied(first))

	first.signers, first.deniers = append(first.signers, chain.Attestation{Signer: 1, Body: first.verdict(changeKind)}), nil
	f.block(f.agreed(f.forge("a", "1", []int{0, 1})), f.agreed(f.forge("b", "1", []int{2, 3})))
	require.Empty(t, f.point("road").state, "it is forgotten for room")
	require.Len(t, f.ledger().points.list, 2)
	f.refuses("another version", f.agreed(first))

	lie, late := f.forge("a", "2", []int{0}, 1, 2), f.forge("a", "2", []int{0, 3})
	f.block(f.denied(lie))
	f.refuses("last denied change", f.denied(lie))
	f.refuses("last denied change", f.agreed(late))
}

func TestWhatOneBlockHolds(t *testing.T) {
	f := newFleet(t, 7, nil)
	a := f.agreed(f.forge("a", "1", []int{0, 1}))
	f.refuses("decides a change of member 0", f.agreed(f.forge("b", "1", []int{0, 2})), a)
	f.refuses("decides a change of member 0", f.denied(f.forge("b", "1", []int{0}, 2, 3)), a)
	f.refuses(`changes "a" already`, f.agreed(f.forge("a", "2", []int{2, 3})), a)
	f.refuses("a position of that member", f.Statement(4, moveNote(Place{1, 2})), f.Statement(4, moveNote(Place{})))
	f.block(a, f.agreed(f.forge("b", "1", []int{2, 1})))
	require.Equal(t, []trust{50_000, 50_000, 50_000, 0}, []trust{f.trust(0), f.trust(1), f.trust(2), f.trust(3)}, "one step a block")
	f.refuses("has that state already", f.agreed(f.forge("a", "1", []int{2, 3})))
}

func TestADenialNeedsHAndMoreThanSigned(t *testing.T) {
	f := newFleet(t, 30, nil)
	f.refuses("2 deny the change: want at least 3", f.denied(f.forge("a", "1", []int{0}, 5, 6)))
	f.refuses("3 deny the change: want at least 4", f.denied(f.forge("a", "1", []int{0, 1, 2}, 5, 6, 7)))
	f.refuses("only one who denies", f.Statement(9, f.forge("a", "1", []int{0}, 5, 6, 7).note(denialKind)))
	for range 3 {
		f.block(f.denied(f.forge("a", "1", []int{0, 1}, upTo(5, 12)...)))
	}
	require.Equal(t, f.trust(0), f.trust(1), "a co-signer falls too")
	f.refuses("originator is muted", f.agreed(f.forge("a", "1", upTo(0, 9))))
	f.refuses("but is muted", f.denied(f.forge("a", "1", []int{9}, 5, 6, 1)))
}

func TestAHoardedChangeLapses(t *testing.T) {
	f := newFleet(t, 4, nil)
	c := f.forge("road", "blocked", []int{0, 1})
	f.pass(time.Hour)
	before := f.ledger()
	f.block(f.agreed(c))
	require.Empty(t, f.point("road").state)
	require.Empty(t, before.Announce(f.Last))
	require.Zero(t, f.trust(0))
	f.refuses("stale", f.agreed(c))
}

func TestAHastyAgentMakesNoBlocks(t *testing.T) {
	f := newFleet(t, 4, nil)
	for x := range Coordinate(50) {
		require.NoError(t, f.seats[0].Publish(moveNote(Place{x, 1})))
		f.pass(time.Millisecond)
	}
	require.Equal(t, chain.Height(4), f.State.Height)
}

func TestDamagedNotesAreRefused(t *testing.T) {
	f := newFleet(t, 4, nil)
	f.see("road", "blocked", 3)
	good := f.forge("road", "blocked", []int{0, 1}).note(changeKind)
	rapid.Check(t, func(t *rapid.T) {
		at := rapid.IntRange(0, len(good.Body)).Draw(t, "at")
		rest := good.Body[min(len(good.Body), at+rapid.IntRange(0, 30).Draw(t, "cut")):]
		note := chain.Note{Body: fmt.Appendf(nil, "%s%s%s", good.Body[:at], rapid.SliceOfN(rapid.Byte(), 0, 10).Draw(t, "put"), rest), Attestations: good.Attestations}
		if string(note.Body) == string(good.Body) {
			return
		}
		_, err := f.ledger().Admit(new(f.Statement(0, note)), nil)
		require.Error(t, err)
		f.seats[3].OnNote(0, &note)
		require.Empty(t, f.seats[3].peers[0].heard)
	})
	f.refuses("has 65 bytes", f.agreed(f.forge(strings.Repeat("x", 65), "1", []int{0, 1})))
	f.refuses("control characters", f.agreed(f.forge("a", "\x1b[2J", []int{0, 1})))
	f.refuses("out of range", f.Statement(0, moveNote(Place{maxCoordinate + 1})))
}

func TestPointsSurviveARestoreAndTellTheirHistory(t *testing.T) {
	f := newFleet(t, 4, nil)
	for i := range 5 {
		before := f.ledger()
		f.block(f.agreed(f.forge("road", fmt.Sprint(i), []int{i % 3, 3})), f.Statement(chain.MemberID((i+1)%3), moveNote(Place{Coordinate(i), -1500})))
		want, _ := json.Marshal(MapOf(f.ledger()).Points[0])
		require.Equal(t, [][]byte{want}, before.Announce(f.Last))
		f.block()
	}
	restored, err := f.State.Chain.Decode(f.State.Encode())
	require.NoError(t, err)
	require.Equal(t, MapOf(f.ledger()), MapOf(restored.Protocol))
	require.Equal(t, f.State.Hash(), restored.Hash())

	history := func(count int) (states string, earlier chain.Height) {
		answer, err := f.ledger().Chronicle("points", fmt.Appendf(nil, `{"point":"road","history":%d}`, count), func(h chain.Height) (*chain.Head, error) { return f.heads[h], nil })
		require.NoError(t, err)
		var m Map
		require.NoError(t, json.Unmarshal(answer, &m))
		require.Equal(t, &Place{4, -1500}, m.Agents[2].Position)
		for _, fact := range m.Points[0].History {
			states += fact.State + fact.Signers[0].Name + " "
		}
		return states, m.Points[0].Earlier
	}
	requireHistory := func(count int, want string, wantEarlier chain.Height) {
		t.Helper()
		got, earlier := history(count)
		require.Equal(t, want, got)
		require.Equal(t, wantEarlier, earlier)
	}
	requireHistory(9, "3node0 2node2 1node1 0node0 ", 0)
	requireHistory(2, "3node0 2node2 ", 4)
	delete(f.heads, 6)
	requireHistory(9, "3node0 ", 6)

	_, err = f.ledger().Query("record", []byte("{}"))
	require.ErrorIs(t, err, protocol.ErrNoTopic)
	for params, cause := range map[string]string{`{"point":"x"}`: `no state is agreed for the point "x"`, `{"history":1}`: "name it", `{"point":"road","history":-1}`: "want 0 to 1000"} {
		_, err = f.ledger().Query("points", []byte(params))
		require.ErrorContains(t, err, cause)
	}
}

func BenchmarkBlock(b *testing.B) {
	for _, count := range []int{0, 1024} {
		b.Run(fmt.Sprint(count, " points"), func(b *testing.B) {
			f := newFleet(b, 10, nil)
			for i := range count {
				f.block(f.agreed(f.forge(fmt.Sprint("road-", i), "blocked", []int{0, 1, 2})))
			}
			for b.Loop() {
				require.NoError(b, f.Run(1))
			}
		})
	}
}
