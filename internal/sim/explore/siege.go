package explore

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/sim/scenario"
)

// siege sets the faulty on one victim for a whole run, with a few moves on each of
// a few kinds of message, on a network that is otherwise timely. It knows no attack.
func (d *draft) siege() {
	net, load := &d.Network, &d.Load
	net.Latency, net.Jitter, net.Regions = d.millis(5, 35), pick(d, 0, d.millis(1, 5)), nil
	d.Costs.Sync = min(d.Costs.Sync, 2*time.Millisecond)
	d.Siege = d.millis(1500, 4500)
	load.Pause = pick(d, 0, d.millis(100, 600), d.millis(100, 600), d.millis(600, 2000))
	// A flood of the faulty leaves a client its node's reserve, which must hold a write.
	d.MempoolBytes = max(d.MempoolBytes, 64<<10)
	// An exchange is best attacked where it is needed.
	focus := pick(d, scenario.Exchanges()...)
	catchesUp := slices.Contains(focus, "sync")
	if d.chance(3) || catchesUp && d.chance(50) {
		d.largeBlocks()
	}

	d.corrupt(slices.DeleteFunc(scenario.Behaviours(), func(b scenario.Behaviour) bool { return b == scenario.Silent })...)
	if len(d.Byzantine) == 0 || d.chance(15) {
		d.Byzantine = append(d.Byzantine, scenario.Byzantine{Node: scenario.Node(d.Nodes)})
		d.Spares = 1
	}
	victim, moves, named := d.honestFounder(), d.moves(focus), d.chance(20)
	for i := range d.Byzantine {
		b := &d.Byzantine[i]
		if b.Victims, b.Moves = []scenario.Node{victim}, moves; !named {
			b.Behaviours = nil
		}
	}
	if d.chance(25) || catchesUp && d.chance(75) {
		d.setBack()
	}
	if d.chance(10) {
		d.adoption()
	}
}

// largeBlocks makes a few blocks fill an answer to Sync, as hundreds do on a fast chain.
func (d *draft) largeBlocks() {
	base, load := scenario.Default(), &d.Load
	load.Clients, load.Burst, load.TxBytes, load.Pause = 1, 1, 512<<10, min(load.Pause, 200*time.Millisecond)
	d.BlockBytes, d.MempoolBytes = base.BlockBytes, base.MempoolBytes
}

// setBack has the victim fall behind before the siege begins.
func (d *draft) setBack() {
	kind := pick(d, scenario.Crash, scenario.Crash, scenario.Partition, scenario.Pause, scenario.Wipe, scenario.Restore)
	d.Faults = []scenario.Fault{{Kind: kind, Nodes: d.Byzantine[0].Victims, At: d.millis(500, 2500), For: d.millis(100, 2500)}}
}

func (d *draft) honestFounder() scenario.Node {
	for {
		n := scenario.Node(d.dice.IntN(d.Nodes))
		if !slices.ContainsFunc(d.Byzantine, func(b scenario.Byzantine) bool { return b.Node == n }) {
			return n
		}
	}
}

// moves mostly aims at one audience, and bends most kinds of message in one exchange
// and a few others, as an attacker with a plan would.
func (d *draft) moves(focus []scenario.MessageKind) (moves []scenario.Move) {
	aim, share := d.audience(), pick(d, 0, 15, 40)
	for len(moves) == 0 {
		for _, kind := range replicaKinds() {
			if !d.chance(share) && (!slices.Contains(focus, kind) || d.chance(15)) {
				continue
			}
			for range 1 + d.dice.IntN(3) {
				moves = append(moves, d.move(kind, aim))
			}
		}
	}
	return moves
}

// replicaKinds leaves out the frames of a join, which has scenarios of its own.
func replicaKinds() []scenario.MessageKind {
	return slices.DeleteFunc(scenario.MessageKinds(), scenario.MessageKind.OfSnapshots)
}

func (d *draft) audience() scenario.Audience {
	return pick(d, scenario.Victims, scenario.Victims, scenario.NextLeader, scenario.Everyone, scenario.Others)
}

func (d *draft) move(kind scenario.MessageKind, aim scenario.Audience) scenario.Move {
	m := scenario.Move{On: kind, Do: pick(d, append(scenario.Tricks(), scenario.Drop, scenario.Falsify)...), To: aim}
	if d.chance(25) {
		m.To = d.audience()
	}
	if d.chance(20) {
		m.Spares = pick[scenario.Chance](d, 10, 50, 90) * scenario.Percent
	}
	if m.Do.Timed() {
		m.By = d.nearTimer()
	} else if m.Do != scenario.Drop {
		m.Way = d.dice.IntN(60)
	}
	return m
}

// nearTimer is a little short of a part of the round timeout, as every timer of a
// replica is such a part.
func (d *draft) nearTimer() time.Duration {
	timer := d.RoundTimeout / pick[time.Duration](d, 1, 2, 2, 4, 8, 10, 20)
	return max(timer-time.Duration(d.dice.IntN(4))*d.Network.Latency-d.millis(1, 10), 20*time.Millisecond)
}
