package engine

import (
	"errors"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/budget"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/snapshot"
)

// maxControlBytes is the largest frame that may go ahead of bulk data.
const maxControlBytes = 256 << 10

func laneOf(m message.Message, size int) p2p.Lane {
	switch m.(type) {
	case *message.Batch, *message.Offer, *message.Filling, *message.Fetched, *message.Finals:
		return p2p.Bulk
	}
	if size > maxControlBytes {
		return p2p.Bulk
	}
	return p2p.Control
}

// send encodes a message once for all recipients. One that finds a link down or
// full is lost, which the replica makes good.
func (e *Engine) send(m message.Message, to ...chain.MemberID) {
	frame, d := wire.Encode(m), e.directory.Load()
	lane := laneOf(m, len(frame))
	_, batch := m.(*message.Batch)
	for _, id := range to {
		if key, ok := d.key(id); ok && key != e.self && (!batch || e.takesBatches(key)) {
			e.net.Send(key, lane, frame)
		}
	}
}

// takesBatches is false for a peer that asked for blocks and could not be sent
// any, until its queue has drained. Else a steady load would keep it behind for good.
func (e *Engine) takesBatches(key chain.PubKey) bool {
	if _, clogged := e.clogged.Load(key); !clogged {
		return true
	}
	if e.net.Queued(key, p2p.Bulk) == 0 {
		e.clogged.Delete(key)
	}
	return false
}

// Frame decodes, hashes and checks a message on its link's goroutine, outside
// the replica's lock.
func (e handler) Frame(key chain.PubKey, lane p2p.Lane, frame []byte) error {
	from, ok := e.directory.Load().ids[key]
	if !ok {
		return nil
	}
	account := e.budget.Account(key)
	if !account.AwaitCredit(e.ctx, lane) {
		return nil
	}
	b := budget.Bill{Cost: budget.Frame(len(frame))}
	if err := e.takeFrame(account, key, from, frame, &b); err != nil {
		account.ChargeBad(b)
		return err
	}
	// The charge comes first, so that a block which this frame completes pays for it.
	wasted := account.Charge(lane, b)
	e.helpOrWake(lane)
	if wasted {
		account.SitOut(e.ctx, lane)
	}
	return nil
}

func (e *Engine) takeFrame(account *budget.Account, key chain.PubKey, from chain.MemberID, frame []byte, b *budget.Bill) error {
	if snapshot.Owns(frame) {
		return e.snapshotFrame(key, frame)
	}
	m, err := wire.Decode(frame)
	if err != nil {
		return err
	}
	b.Cost += budget.Decoding(m)
	deciding, decoding := chain.Height(e.gauges.height.Load()), b.Cost
	if replica.Obsolete(m, deciding) {
		return nil
	}
	b.Cost += budget.Answer(m, deciding)
	err = e.check(m, &b.Cost)
	if finals, ok := m.(*message.Finals); ok && errors.Is(err, sigs.ErrUnknownSigner) {
		m, err = e.checkable(finals, &b.Cost)
	}
	if errors.Is(err, sigs.ErrUnknownSigner) {
		return nil // this node is behind a change of members
	}
	if err != nil {
		return err
	}
	event := replica.Received{From: from, Message: m}
	switch m := m.(type) {
	case *message.Batch, *message.Offer:
		b.Useful = e.takeBatch(account, event)
		return nil
	case *message.Gossip:
		m.Records.Evidence = e.unexpired(m.Records.Evidence)
	case *message.Finals:
		if n := len(m.Blocks); n > 0 && m.Blocks[n-1].Certificate.Height >= deciding {
			b.Useful = b.Cost - decoding
		}
	}
	e.tell(event)
	return nil
}

// takeBatch returns what the new transactions cost to receive.
func (e *Engine) takeBatch(account *budget.Account, event replica.Received) (useful time.Duration) {
	if !account.TakesBatch(e.ctx) {
		return 0
	}
	e.backlog.wait(e.ctx)
	e.apply(func(now replica.Clock) []replica.Effect {
		effects := e.replica.Step(now, event)
		for _, effect := range effects {
			if screen, ok := effect.(replica.Screen); ok {
				useful += account.Screening(screen.Job)
			}
		}
		return effects
	})
	return useful
}

// check adds to cost what the signatures took.
func (e *Engine) check(m message.Message, cost *time.Duration) error {
	claims := chain.Claims{Domain: e.home.Chain.Domain}
	if m.Claim(&claims); len(claims.List) == 0 {
		return nil
	}
	began := time.Now()
	err := e.checker.Check(claims.List)
	*cost += budget.Signatures(&claims, time.Since(began))
	return err
}

// checkable returns the blocks before the first that has an unknown signer.
func (e *Engine) checkable(m *message.Finals, cost *time.Duration) (*message.Finals, error) {
	for i := range m.Blocks {
		if err := e.check(&message.Finals{Blocks: m.Blocks[i : i+1]}, cost); errors.Is(err, sigs.ErrUnknownSigner) {
			return &message.Finals{Blocks: m.Blocks[:i]}, nil
		} else if err != nil {
			return nil, err
		}
	}
	return m, nil
}
