package rpc

import (
	"context"

	"github.com/renown-bft/renown/internal/server/rpc/quota"
)

// slots bound how much of one kind of work runs at once. The zero value sets no bound.
type slots struct{ *quota.Slots }

func newSlots(total, forEachAddress int) slots { return slots{quota.NewSlots(total, forEachAddress)} }

func (s slots) do(ctx context.Context, conn *quota.Conn, work func() error) error {
	if s.Slots != nil {
		if !s.Take(ctx, conn) {
			return interrupted(ctx)
		}
		defer s.Give(conn)
	}
	return work()
}
