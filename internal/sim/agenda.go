package sim

import "time"

// task is one thing that is due: a function to call, or else a parcel to hand
// to a node. If it has a node, it lapses with that node's present life.
type task struct {
	node *node
	life int
	do   func()

	from   *node
	parcel *parcel
	// paid says that the node's processor has been charged for the parcel.
	paid bool
}

// agenda orders tasks by time, and those of one time by when they were added.
// It is a heap of its own because container/heap would double a run's time.
type agenda struct {
	heap  []entry
	tasks []task
	free  []int32
	added uint64
}

type entry struct {
	at    time.Duration
	order uint64
	slot  int32
}

func (e entry) before(o entry) bool { return e.at < o.at || e.at == o.at && e.order < o.order }

func (a *agenda) add(at time.Duration, t task) {
	a.added++
	e := entry{at: at, order: a.added, slot: int32(len(a.tasks))}
	if n := len(a.free); n > 0 {
		e.slot, a.free = a.free[n-1], a.free[:n-1]
		a.tasks[e.slot] = t
	} else {
		a.tasks = append(a.tasks, t)
	}
	i := len(a.heap)
	a.heap = append(a.heap, e)
	for ; i > 0 && e.before(a.heap[(i-1)/2]); i = (i - 1) / 2 {
		a.heap[i] = a.heap[(i-1)/2]
	}
	a.heap[i] = e
}

// take removes the first task. There must be one.
func (a *agenda) take() (time.Duration, task) {
	n := len(a.heap) - 1
	first, last := a.heap[0], a.heap[n]
	i := 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && a.heap[child+1].before(a.heap[child]) {
			child++
		}
		if !a.heap[child].before(last) {
			break
		}
		a.heap[i] = a.heap[child]
	}
	a.heap[i] = last
	a.heap = a.heap[:n]
	t := a.tasks[first.slot]
	a.tasks[first.slot], a.free = task{}, append(a.free, first.slot)
	return first.at, t
}
