package snapshot

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	// lookAhead is how many chunks are fetched or held at once.
	lookAhead = 8
	// maxRepeats is how often the application may ask for one chunk again,
	// and maxRestarts how often for the whole snapshot.
	maxRepeats  = 10
	maxRestarts = 3
	// A chunk is asked for again by a source that could have sent it overtake times
	// by then, but not within one part in leastWait of the patience.
	overtake  = 2
	leastWait = 100
	// What one join may spend on snapshots that are not backed. It covers them
	// all together, as a liar can invent any number.
	unbackedTime  = 30 * time.Minute
	unbackedBytes = 4 << 30
)

// allowance is what is left to spend on snapshots that are not backed.
type allowance struct {
	time  time.Duration
	bytes int64
}

// spend charges work on an offer, and fails if the offer may have no more.
func (j *Joiner) spend(o *offer, took time.Duration, size int) error {
	if j.backed(o) {
		return nil
	}
	j.allowance.time -= took
	j.allowance.bytes -= int64(size)
	if j.allowance.time < 0 || j.allowance.bytes < 0 {
		return fmt.Errorf("too few members offer it, and such snapshots have used up their %s or %d GiB: "+
			"have members with over a third of the power offer the same snapshot", unbackedTime, unbackedBytes>>30)
	}
	return nil
}

var errRestart = errors.New("the app keeps starting it again")

// restore offers a snapshot to the application, and feeds it the chunks.
func (j *Joiner) restore(ctx context.Context, o *offer, appHash []byte) error {
	for range maxRestarts + 1 {
		if err := j.spend(o, 0, 0); err != nil {
			return err
		}
		reply, err := j.cfg.App.OfferSnapshot(ctx, &abci.RequestOfferSnapshot{Snapshot: o.Snapshot, AppHash: appHash})
		if err != nil {
			return fatalError{err}
		}
		switch reply.Result {
		case abci.ResponseOfferSnapshot_ACCEPT:
		case abci.ResponseOfferSnapshot_REJECT:
			return j.reject(o, errors.New("the app rejects it"))
		case abci.ResponseOfferSnapshot_REJECT_FORMAT:
			j.formats[o.Format] = true
			return fmt.Errorf("the app rejects its format, %d", o.Format)
		case abci.ResponseOfferSnapshot_REJECT_SENDER:
			for _, peer := range o.sources {
				j.banned[peer] = true
			}
			return errors.New("the app rejects the peers that offer it")
		default:
			return aborted("OfferSnapshot", o, reply.Result)
		}
		j.cfg.Log.Info("restoring a snapshot", "height", o.Height, "chunks", o.Chunks, "sources", len(o.sources))
		d := &download{
			Joiner: j, offer: o, idle: slices.Clone(o.sources),
			pace: map[chain.PubKey]time.Duration{}, held: map[uint32]*call{}, repeats: map[uint32]int{},
		}
		if err := d.run(ctx); !errors.Is(err, errRestart) {
			return err
		}
	}
	return j.reject(o, errRestart)
}

func (j *Joiner) reject(o *offer, why error) error {
	j.rejected[o.id] = why
	return why
}

func aborted(call string, o *offer, result fmt.Stringer) error {
	return fatalError{fmt.Errorf("the app answered %s with %s for the snapshot of height %d: see its log; if it holds a state, %s", call, result, o.Height, resetApp)}
}

// download is one pass over a snapshot's chunks. Each source has at most one
// request open, so the quick ones do most of the work.
type download struct {
	*Joiner
	offer *offer
	idle  []chain.PubKey
	open  calls
	// pace is how long each source took over its last chunk.
	pace map[chain.PubKey]time.Duration
	held map[uint32]*call
	// The application needs those in again, ascending, and then all from next on.
	again   []uint32
	next    uint32
	repeats map[uint32]int
	lastErr error
}

// wanted lists the chunks that the application takes next, in order.
func (d *download) wanted() []uint32 {
	list := slices.Clone(d.again[:min(len(d.again), lookAhead)])
	for i := d.next; i < d.offer.Chunks && len(list) < lookAhead; i++ {
		list = append(list, i)
	}
	return list
}

func (d *download) run(ctx context.Context) error {
	defer d.forget(&d.open)
	charged := d.cfg.Clock.Now()
	for wanted := d.wanted(); len(wanted) > 0; wanted = d.wanted() {
		now := d.cfg.Clock.Now()
		if err := d.spend(d.offer, now-charged, 0); err != nil {
			return err
		}
		charged = now
		d.report("restored %d of %d chunks of the snapshot of height %d", int(d.next)-len(d.again), d.offer.Chunks, d.offer.Height)
		maps.DeleteFunc(d.held, func(i uint32, a *call) bool { return d.banned[a.peer] || !slices.Contains(wanted, i) })
		d.recruit()
		d.idle = slices.DeleteFunc(d.idle, func(peer chain.PubKey) bool { return d.banned[peer] })
		due := d.request(wanted, now)
		if _, ok := d.held[wanted[0]]; ok {
			if err := d.apply(ctx, wanted[0]); err != nil {
				return err
			}
			continue
		}
		if len(d.open) == 0 {
			return errors.Join(fmt.Errorf("no source is left for chunk %d", wanted[0]), d.lastErr)
		}
		a, err := d.await(ctx, &d.open, due)
		if err != nil {
			return err
		}
		if a != nil {
			d.receive(a)
		}
	}
	return nil
}

// recruit puts to work the peers that have the snapshot by now, or again.
func (d *download) recruit() {
	for _, peer := range d.lookout.recruits {
		if !d.open.has(peer) && !slices.Contains(d.idle, peer) {
			d.idle = append(d.idle, peer)
		}
	}
	d.lookout.recruits = nil
}

// request gives each idle source the first chunk that nobody has been asked for
// lately, by that source's own pace. So a slow source sets the pace of none but
// itself. It returns when to look again.
func (d *download) request(wanted []uint32, now time.Duration) (due time.Duration) {
	due = now + d.cfg.Patience
	askedAt := map[uint32]time.Duration{}
	for _, c := range d.open {
		if !d.banned[c.peer] {
			askedAt[c.request.Chunk] = c.at
		}
	}
	d.idle = slices.DeleteFunc(d.idle, func(peer chain.PubKey) bool {
		lately := d.cfg.Patience
		if pace, known := d.pace[peer]; known {
			lately = min(lately, max(overtake*pace, lately/leastWait))
		}
		for _, i := range wanted {
			switch at, asked := askedAt[i]; {
			case d.held[i] != nil:
			case asked && now < at+lately:
				due = min(due, at+lately)
			default:
				askedAt[i] = now
				d.ask(&d.open, peer, Frame{Kind: AskChunk, Height: chain.Height(d.offer.Height), Format: d.offer.Format, Chunk: i})
				return true
			}
		}
		return false
	})
	return due
}

func (d *download) receive(a *call) {
	i := a.request.Chunk
	if len(a.body) > maxChunkBytes {
		a.err = fmt.Errorf("it sent %d bytes, over the limit of %d", len(a.body), maxChunkBytes)
	}
	if a.err != nil {
		d.lastErr = fmt.Errorf("%s: %w", d.name(a.peer), a.err)
		return
	}
	d.idle, d.pace[a.peer] = append(d.idle, a.peer), a.took
	if _, held := d.held[i]; !held {
		d.held[i] = a
	}
}

// SenderID names a peer to the application, as status gives a node's id.
func SenderID(key chain.PubKey) string {
	address := key.Address()
	return hex.EncodeToString(address[:])
}

func (d *download) apply(ctx context.Context, i uint32) error {
	chunk := d.held[i]
	if err := d.spend(d.offer, 0, len(chunk.body)); err != nil {
		return err
	}
	reply, err := d.cfg.App.ApplySnapshotChunk(ctx, &abci.RequestApplySnapshotChunk{Index: i, Chunk: chunk.body, Sender: SenderID(chunk.peer)})
	if err != nil {
		return fatalError{err}
	}
	for _, peer := range d.offer.sources {
		if !d.banned[peer] && slices.Contains(reply.RejectSenders, SenderID(peer)) {
			d.banned[peer] = true
			d.cfg.Log.Warn("the app rejects a source of the snapshot", "peer", d.name(peer), "chunk", i)
		}
	}
	repeated := slices.Clone(reply.RefetchChunks)
	switch reply.Result {
	case abci.ResponseApplySnapshotChunk_ACCEPT:
		if delete(d.held, i); i == d.next {
			d.next++
		} else {
			d.again = d.again[1:]
		}
	case abci.ResponseApplySnapshotChunk_RETRY:
		repeated = append(repeated, i)
	case abci.ResponseApplySnapshotChunk_RETRY_SNAPSHOT:
		return errRestart
	case abci.ResponseApplySnapshotChunk_REJECT_SNAPSHOT:
		return d.reject(d.offer, fmt.Errorf("the app rejected it at chunk %d", i))
	default:
		return aborted("ApplySnapshotChunk", d.offer, reply.Result)
	}
	for _, r := range reply.RefetchChunks {
		delete(d.held, r)
		if at, listed := slices.BinarySearch(d.again, r); r < d.next && !listed {
			d.again = slices.Insert(d.again, at, r)
		}
	}
	// What it doubts should come from another source, if one is free.
	if at := slices.Index(d.idle, chunk.peer); at >= 0 && len(reply.RefetchChunks) > 0 {
		d.idle = append(slices.Delete(d.idle, at, at+1), chunk.peer)
	}
	slices.Sort(repeated)
	for _, r := range slices.Compact(repeated) {
		if d.repeats[r]++; d.repeats[r] > maxRepeats {
			return fmt.Errorf("the app asked for chunk %d over %d times", r, maxRepeats)
		}
	}
	return nil
}
