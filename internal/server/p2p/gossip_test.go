package p2p

import (
	"fmt"
	"testing"
	"time"
)

func (n *node) recordOf(other *node) *record { return n.admitted()[other.key].record.Load() }

// askUntil stands for the beats, less their checks for silence.
func askUntil(t *testing.T, what string, holds func() bool, nodes ...*node) {
	t.Helper()
	eventually(t, what, func() bool {
		for _, n := range nodes {
			_, links := n.survey()
			for _, l := range links {
				l.gossip.Store(0)
			}
			n.askAround()
		}
		return holds()
	})
}

func TestANewAndThenMovedMemberIsReached(t *testing.T) {
	t.Parallel()
	// Nobody can dial far, so it must learn the newcomer's address through hub.
	hub, far, newcomer := start(t, 1), start(t, 2, unreachable), start(t, 3)
	connect(t, far, hub)
	hub.admit(far.keyOnly(), newcomer.keyOnly())
	newcomer.admit(hub.withAddr(), far.keyOnly())
	eventually(t, "hub has the record", func() bool { return hub.recordOf(newcomer) != nil })
	far.admit(hub.withAddr(), newcomer.keyOnly())
	awaitLink(t, far, newcomer)

	newcomer.Close()
	moved := start(t, 3)
	moved.admit(hub.withAddr(), far.keyOnly())
	askUntil(t, "far finds the new address", func() bool { return moved.sees(far) && far.sees(moved) }, far, hub)
	if got := far.statusOf(moved).Addr; got != moved.addr {
		t.Errorf("the address is %s, want %s", got, moved.addr)
	}
}

func TestABeatAsksForMissingAddresses(t *testing.T) {
	a, b, absent := start(t, 1), start(t, 2), start(t, 3, unreachable)
	a.admit(b.withAddr(), absent.keyOnly())
	b.admit(a.keyOnly(), absent.keyOnly())
	awaitLink(t, a, b)
	deliver(t, a, b, Control, "the first question is behind us")
	if err := b.learn(absent.herald.recordVia("127.0.0.1")); err != nil {
		t.Fatal(err)
	}
	a.beat()
	eventually(t, "the record arrives", func() bool { return a.recordOf(absent) != nil })
}

func TestAPinnedAddressIsTriedFirst(t *testing.T) {
	var w wiring
	a, b := start(t, 1, w.option, unreachable), start(t, 2)
	b.admit(a.keyOnly())
	a.admit(Peer{b.key, "pinned.invalid:1"})
	if err := a.learn(b.herald.recordVia("127.0.0.1")); err != nil {
		t.Fatal(err)
	}
	awaitLink(t, a, b)
	if got := a.admitted()[b.key].addresses(); len(got) != 2 || got[0] != "pinned.invalid:1" || got[1] != b.addr {
		t.Errorf("the addresses are %q", got)
	}
	if w.dialled[0] != "pinned.invalid:1" {
		t.Errorf("dialled %q", w.dialled)
	}
}

func TestOnlyTheNewestRecordOfAnAdmittedKeyIsKept(t *testing.T) {
	a, b := start(t, 1), start(t, 2)
	signed := func(addr string, version int64) *record {
		b.herald.sign(addr, version)
		return b.herald.own
	}
	learn := func(r *record) {
		if err := a.learn(r); err != nil {
			t.Fatal(err)
		}
	}
	learn(signed("early.invalid:1", 9))
	a.admit(b.keyOnly())
	learn(signed("new.invalid:1", 2))
	learn(signed("old.invalid:1", 1))
	b.herald.genesis[0]++
	if a.learn(signed("other-chain.invalid:1", 3)) == nil {
		t.Error("a record of another chain passed")
	}
	if got := a.recordOf(b).addr; got != "new.invalid:1" {
		t.Errorf("kept %s", got)
	}
}

func TestAMoveSurvivesAClockThatWentBack(t *testing.T) {
	a, earlier, b := start(t, 1), start(t, 2), start(t, 2)
	a.admit(b.keyOnly())
	earlier.herald.sign("old.invalid:1", time.Now().Add(time.Hour).UnixNano())
	if err := a.learn(earlier.herald.own); err != nil {
		t.Fatal(err)
	}
	connect(t, b, a)
	eventually(t, "the new address wins", func() bool { return a.recordOf(b).addr == b.addr })
}

func TestAllInterfacesBecomeTheLinksHost(t *testing.T) {
	a, b := start(t, 1), start(t, 2, advertising("0.0.0.0:7"))
	connect(t, b, a)
	eventually(t, "the record arrives", func() bool { return a.recordOf(b) != nil })
	if signed, seen := a.recordOf(b).addr, a.statusOf(b).Addr; signed != "127.0.0.1:7" || seen != signed {
		t.Errorf("signed %s, seen %s", signed, seen)
	}

	h := herald{signer: signerOf(3), advertise: "[::]:7"}
	guess, better := h.recordVia("::1"), h.recordVia("192.0.2.1")
	if better.addr != "192.0.2.1:7" || better.version <= guess.version || h.recordVia("192.0.2.2") != better {
		t.Errorf("after %+v came %+v", guess, better)
	}
}

func TestAFloodOfAddressNotesIsSkipped(t *testing.T) {
	a, b := start(t, 1), start(t, 2)
	connect(t, a, b)
	deliver(t, b, a, Control, "the first record is behind us")
	first := a.recordOf(b).version
	for i := range int64(3 * gossipPerBeat) {
		h := herald{signer: signerOf(2)}
		h.sign(b.addr, first+1+i)
		b.linkTo(a.key).tell(note{kind: addressNote, records: []*record{h.own}})
		deliver(t, b, a, Control, fmt.Sprint("note ", i))
	}
	if taken := a.recordOf(b).version - first; taken < 1 || taken > gossipPerBeat {
		t.Errorf("%d notes were read in one beat", taken)
	}
}
