package protocol

// Order holds what a member's operator last asked for, until the chain shows it.
// Publishing once is not enough: a statement may be lost, or made stale by a later
// one of the same member that is recorded first. The zero Order holds nothing.
type Order[T any] struct {
	wanted T
	open   bool
}

// Give replaces any earlier order.
func (o *Order[T]) Give(wanted T) { o.wanted, o.open = wanted, true }

// Settle drops the order if it is done with: the chain shows it, or never can.
func (o *Order[T]) Settle(done func(T) bool) {
	if o.open && done(o.wanted) {
		*o = Order[T]{}
	}
}

// Open gives the order that the agent has yet to see through, and so publishes again.
func (o *Order[T]) Open() (T, bool) { return o.wanted, o.open }
