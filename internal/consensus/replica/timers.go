package replica

import (
	"slices"
	"time"
)

type timer int

// Timers that fall due together fire in this order.
const (
	// Of one round.
	lastVotesTimer timer = iota
	relayTimer
	wakeTimer
	nudgeTimer
	draftTimer
	bypassTimer
	inquiryTimer
	vigilTimer
	fallBackTimer
	timeoutTimer
	// Of one height.
	startTimer
	workTimer
	fetchTimer
	// Of the replica.
	syncTimer
	chaseTimer
	lateVoteTimer
	agentTimer
	adoptionTimer
	heartbeatTimer
	timerCount
)

// timers holds each timer's deadline on the elapsed clock.
type timers [timerCount]time.Duration

func newTimers() (t timers) {
	t.stopThrough(timerCount - 1)
	return t
}

func (t *timers) stopThrough(last timer) {
	for i := range last + 1 {
		t[i] = never
	}
}

func (t *timers) running(which timer) bool { return t[which] != never }

// NextWake is when the replica needs a Tick, on the elapsed clock.
func (r *Replica) NextWake() time.Duration {
	if r.halted {
		return never
	}
	return slices.Min(r.timers[:])
}

func (r *Replica) after(which timer, d time.Duration) { r.timers[which] = r.now.Elapsed + d }

func (r *Replica) fireTimers() {
	for which := range timerCount {
		if r.timers[which] <= r.now.Elapsed {
			r.timers[which] = never
			r.fire(which)
		}
	}
}

// fire acts on a timer. Those without a case only wake advance.
func (r *Replica) fire(which timer) {
	switch which {
	case lastVotesTimer:
		r.stopWaiting()
	case relayTimer:
		r.height.round.relay.OnWake()
	case nudgeTimer:
		r.nudge()
	case bypassTimer:
		r.bypassRelays()
	case draftTimer:
		r.sendDraft()
	case inquiryTimer:
		r.inquire()
	case vigilTimer:
		r.keepVigil()
	case fallBackTimer:
		r.fallBack()
	case timeoutTimer:
		r.onTimeoutDue()
	case chaseTimer:
		r.chase()
	case lateVoteTimer:
		r.answerLate()
	case agentTimer:
		r.agent.OnWake()
	case adoptionTimer:
		r.repeatConsents()
	case heartbeatTimer:
		r.heartbeat()
	}
}
