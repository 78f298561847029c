package engine

import (
	"log/slog"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/replica"
)

// step gives the replica one event, on the caller's goroutine, which saves a
// hand-over for every message. Nothing slow happens under the lock.
func (e *Engine) step(event replica.Event) { e.drive(e.stepping(event)) }

// tell is step for a caller that will wake the workers itself.
func (e *Engine) tell(event replica.Event) { e.apply(e.stepping(event)) }

func (e *Engine) stepping(event replica.Event) func(replica.Clock) []replica.Effect {
	return func(now replica.Clock) []replica.Effect { return e.replica.Step(now, event) }
}

func (e *Engine) drive(call func(replica.Clock) []replica.Effect) {
	e.apply(call)
	e.wake()
}

// apply carries out the quick effects of a call, and queues the slow ones.
func (e *Engine) apply(call func(replica.Clock) []replica.Effect) {
	var room [8]replica.Effect
	for _, effect := range e.driveLocked(call, room[:0]) {
		switch x := effect.(type) {
		case replica.Send:
			e.send(x.Message, x.To...)
		case replica.Drop:
			if key, ok := e.directory.Load().key(x.Peer); ok {
				e.net.Drop(key, x.Reason)
			}
		case replica.Evicted:
			e.evicted(x.Txs)
		case replica.Notice:
			e.recorder.Notice(x.Kind)
			e.report(x)
		case replica.Halt:
			e.fail(e.diverged(x.Reason))
		}
	}
}

// driveLocked queues the effects whose order matters, and appends the others to rest.
func (e *Engine) driveLocked(call func(replica.Clock) []replica.Effect, rest []replica.Effect) []replica.Effect {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.ctx.Err() != nil {
		return nil
	}
	now := time.Now()
	clock := replica.Clock{Wall: chain.TimeOf(now), Elapsed: now.Sub(e.began)}
	for _, effect := range call(clock) {
		switch x := effect.(type) {
		case replica.Save:
			e.saves.edit(func(waiting []replica.Save) []replica.Save {
				// Nobody needs the votes of a height that is decided.
				return append(slices.DeleteFunc(waiting, func(s replica.Save) bool { return s.Promise.Height < x.Promise.Height }), x)
			})
		case replica.Build, replica.Check, replica.Extend, replica.Verify, replica.Execute:
			e.calls.add(effect)
		case replica.Screen:
			e.queueScreen(x.Job)
		case replica.Serve:
			e.serves.edit(func(waiting []replica.Serve) []replica.Serve {
				return append(slices.DeleteFunc(waiting, func(s replica.Serve) bool { return s.To == x.To && s.CertificateOnly == x.CertificateOnly }), x)
			})
		default:
			rest = append(rest, effect)
		}
	}
	e.observe(clock)
	// A timer that fires early costs less than moving it for every event.
	if wake := e.replica.NextWake(); wake < e.wakeAt {
		e.wakeAt = wake
		e.timer.Reset(wake - clock.Elapsed)
	}
	return rest
}

func (e *Engine) tick() {
	e.drive(func(now replica.Clock) []replica.Effect {
		e.wakeAt = mempool.Never
		return e.replica.Step(now, replica.Tick{})
	})
}

// Request passes an operator's order to the protocol's agent.
func (e *Engine) Request(request []byte) error {
	err := errStopped
	e.drive(func(now replica.Clock) (effects []replica.Effect) {
		effects, err = e.replica.Request(now, request)
		return effects
	})
	return err
}

// levels keeps the log quiet while all is well; the other notices are for debugging.
var levels = map[replica.NoticeKind]slog.Level{
	replica.TimedOut:       slog.LevelInfo,
	replica.RefusedBlock:   slog.LevelWarn,
	replica.FoundEvidence:  slog.LevelWarn,
	replica.IgnoredUpdates: slog.LevelError,
}

func (e *Engine) report(n replica.Notice) {
	level, ok := levels[n.Kind]
	if !ok {
		level = slog.LevelDebug
	}
	if !e.log.Enabled(e.ctx, level) {
		return
	}
	attrs := []slog.Attr{slog.Int64("height", int64(n.Height)), slog.Int("round", int(n.Round))}
	if roster := e.directory.Load().roster; roster.Knows(n.Member) {
		attrs = append(attrs, slog.String("member", roster[n.Member].Label()))
	}
	if n.Reason != nil {
		attrs = append(attrs, slog.String("reason", n.Reason.Error()))
	}
	e.log.LogAttrs(e.ctx, level, string(n.Kind), attrs...)
}
