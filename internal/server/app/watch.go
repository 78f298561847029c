package app

import (
	"errors"
	"fmt"
	"time"
)

// tick is how often the App looks at its calls, and asks an idle application.
func (a *App) tick() time.Duration {
	return max(time.Millisecond, min(time.Second, a.config.Patience/4))
}

// errandDeadlines is how many deadlines a client's call may keep the node's own
// waiting. By then only a restart is likely to help.
const errandDeadlines = 10

// sighting is what the watch last saw on a lane, and for how long.
type sighting struct {
	activity
	answers uint64
	stuck   time.Duration
	// behind is the client's call that may be to blame, which can be this one.
	behind *activity
}

// watch enforces the deadline, so that a call needs no timer of its own. It
// counts its ticks rather than the clock, so a suspended machine fails no call.
func (a *App) watch() {
	ticker := time.NewTicker(a.tick())
	defer ticker.Stop()
	var seen [laneCount]sighting
	for a.await(ticker) {
		// What has waited behind InitChain begins its time anew.
		if seen[consensusLane].call == initChain.name && a.lanes[consensusLane].activity().call != initChain.name {
			clear(seen[:])
		}
		var worst sighting
		oldest := a.oldestErrand()
		for i := range seen {
			s := &seen[i]
			// Servers commonly hold one lock, so later calls wait behind the guilty one.
			if a.look(s, laneID(i), oldest); s.stuck > worst.stuck || s.stuck == worst.stuck && s.number < worst.number {
				worst = *s
			}
		}
		a.judge(worst, seen[:])
	}
}

// look adds a tick to the time for which a lane has held the node up.
func (a *App) look(s *sighting, id laneID, oldest *activity) {
	now, answers := a.lanes[id].activity(), a.lanes[id].answers.Load()
	var behind *activity
	switch {
	case now.client:
		behind = &now
	// Within the application, a call can overtake one that was sent just before it.
	case oldest != nil && oldest.began.Sub(now.began) < a.tick()/4:
		behind = oldest
	}
	moved := now.number == 0 || now != s.activity || answers != s.answers
	if freed := s.behind != nil && behind == nil; moved || freed || now.client && !a.blocks(id) {
		*s = sighting{activity: now, answers: answers}
	} else {
		s.stuck += a.tick()
	}
	s.behind = behind
}

// lateness is the cause of an Error whose call may yet be answered.
type lateness struct{ error }

func (a *App) judge(worst sighting, all []sighting) {
	deadline, excuse := a.config.Deadline, ""
	if worst.behind != nil {
		deadline, excuse = errandDeadlines*deadline, fmt.Sprintf(", while the app has a client's %s", worst.behind.call)
	}
	// A large genesis takes long, and a node that gave up would only begin it again.
	endless := all[consensusLane].call == initChain.name
	switch {
	case worst.stuck >= deadline && !endless:
		_ = a.refuse(worst.call, worst.height, "%w within %s%s%s; if it needs longer, raise app_timeout in config.toml",
			ErrHung, deadline, besides(worst, all), excuse)
	case worst.stuck >= a.config.Patience:
		if !endless {
			excuse += fmt.Sprintf("; the node stops at %s, so raise app_timeout if the app needs longer", deadline)
		}
		a.slow.Store(&Error{worst.call, worst.height, lateness{fmt.Errorf("no answer for %s so far%s", worst.stuck, excuse)}})
	default:
		a.slow.Store(nil)
	}
}

// besides names the other calls in progress, since the one that has waited
// longest may have been overtaken by the guilty one within the application.
func besides(worst sighting, all []sighting) (text string) {
	for _, s := range all {
		if s.number != 0 && s.number != worst.number {
			text += fmt.Sprintf(", nor to %s at height %d", s.call, s.height)
		}
	}
	return text
}

// probe gives the watch and the connections a call to fail while there is no other.
func (a *App) probe() {
	defer close(a.probed)
	ticker := time.NewTicker(a.tick())
	defer ticker.Stop()
	for calls := uint64(0); a.await(ticker); calls = a.calls.Load() {
		if calls == a.calls.Load() || a.unwell.Load() != nil {
			_, err := a.Info(a.life)
			trouble, _ := errors.AsType[*Error](err)
			a.unwell.Store(trouble)
		}
	}
}

func (a *App) await(ticker *time.Ticker) bool {
	select {
	case <-ticker.C:
		return true
	case <-a.Done():
		return false
	}
}
