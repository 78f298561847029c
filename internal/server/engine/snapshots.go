package engine

import (
	"context"
	"errors"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/store/disk"
	"github.com/renown-bft/renown/internal/snapshot"
)

// snapshotLinks carries the frames of package snapshot.
type snapshotLinks struct{ net *p2p.Network }

func (l snapshotLinks) Send(to chain.PubKey, frame []byte) bool {
	return l.net.Send(to, p2p.Control, frame)
}

func (l snapshotLinks) SendBulk(to chain.PubKey, frame []byte) bool {
	return l.net.Send(to, p2p.Bulk, frame)
}

func (l snapshotLinks) Unsent(to chain.PubKey) int { return l.net.Queued(to, p2p.Bulk) }

// alarm is real time, as a snapshot.Clock.
type alarm struct {
	began time.Time
	woken chan struct{}
}

func newAlarm() alarm { return alarm{time.Now(), make(chan struct{}, 1)} }

func (a alarm) Now() time.Duration { return time.Since(a.began) }

func (a alarm) Sleep(ctx context.Context, until time.Duration) {
	select {
	case <-ctx.Done():
	case <-a.woken:
	case <-time.After(until - a.Now()):
	}
}

func (a alarm) Wake() {
	select {
	case a.woken <- struct{}{}:
	default:
	}
}

// donor is a snapshot server, with the alarm that its requests ring.
type donor struct {
	*snapshot.Server
	alarm
}

// unsentPause is how soon a link with too much unsent is looked at again.
const unsentPause = 20 * time.Millisecond

// serveSnapshots rests after each answer for as long as it took. However much is
// asked, that leaves the disk and the application free at least half of the time.
func (e *Engine) serveSnapshots() {
	for d := e.snapshots; e.ctx.Err() == nil; {
		began := d.Now()
		served, held, err := d.Serve(e.ctx)
		if _, damaged := errors.AsType[*disk.DamageError](err); damaged {
			e.log.Error("cannot serve a snapshot", "reason", err)
		}
		switch {
		case served:
			select {
			case <-e.ctx.Done():
			case <-time.After(d.Now() - began):
			}
		case held:
			d.Sleep(e.ctx, began+unsentPause)
		default:
			d.Sleep(e.ctx, began+time.Hour)
		}
	}
}
