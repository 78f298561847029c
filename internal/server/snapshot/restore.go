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
	// recruitPatience spaces the searches for more sources, while all keep it waiting.
	recruitPatience = 4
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
			Joiner: j, offer: o, idle: slices.Clone(o.sources), answers: make(chan answer),
			asked: map[chain.PubKey]asked{}, held: map[uint32]answer{}, repeats: map[uint32]int{},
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
	offer   *offer
	answers chan answer
	idle    []chain.PubKey
	asked   map[chain.PubKey]asked
	held    map[uint32]answer
	// The application needs those in again, ascending, and then all from next on.
	again   []uint32
	next    uint32
	repeats map[uint32]int
	lastErr error
}

type asked struct {
	chunk uint32
	at    time.Time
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
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	recruited, charged := time.Now(), time.Now()
	for wanted := d.wanted(); len(wanted) > 0; wanted = d.wanted() {
		now := time.Now()
		if err := d.spend(d.offer, now.Sub(charged), 0); err != nil {
			return err
		}
		charged = now
		d.report("restored %d of %d chunks of the snapshot of height %d", int(d.next)-len(d.again), d.offer.Chunks, d.offer.Height)
		maps.DeleteFunc(d.held, func(i uint32, a answer) bool { return d.banned[a.peer] || !slices.Contains(wanted, i) })
		d.idle = slices.DeleteFunc(d.idle, func(peer chain.PubKey) bool { return d.banned[peer] })
		d.request(ctx, wanted)
		if _, ok := d.held[wanted[0]]; ok {
			if err := d.apply(ctx, wanted[0]); err != nil {
				return err
			}
			continue
		}
		if len(d.asked) == 0 {
			return errors.Join(fmt.Errorf("no source is left for chunk %d", wanted[0]), d.lastErr)
		}
		select {
		case a := <-d.answers:
			d.receive(a)
		case <-time.After(d.cfg.Patience / 4):
			if len(d.idle) == 0 && time.Since(recruited) > recruitPatience*d.cfg.Patience {
				d.recruit(ctx)
				recruited = time.Now()
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// recruit adds the peers that have the snapshot by now, or again.
func (d *download) recruit(ctx context.Context) {
	now := gather(d.survey(ctx))[d.offer.id]
	if now == nil {
		return
	}
	for _, peer := range now.sources {
		if _, busy := d.asked[peer]; !busy {
			d.idle = append(d.idle, peer)
		}
		if !slices.Contains(d.offer.sources, peer) {
			d.offer.sources = append(d.offer.sources, peer)
		}
	}
}

// request gives idle sources the first chunks that nobody has been asked for lately.
func (d *download) request(ctx context.Context, wanted []uint32) {
	busy := map[uint32]bool{}
	for peer, a := range d.asked {
		busy[a.chunk] = busy[a.chunk] || !d.banned[peer] && time.Since(a.at) < d.cfg.Patience
	}
	for _, i := range wanted {
		if _, held := d.held[i]; held || busy[i] || len(d.idle) == 0 {
			continue
		}
		peer := d.idle[0]
		d.idle, d.asked[peer] = d.idle[1:], asked{i, time.Now()}
		d.ask(ctx, peer, frame{kind: askChunk, height: chain.Height(d.offer.Height), format: d.offer.Format, chunk: i}, d.answers)
	}
}

func (d *download) receive(a answer) {
	i := d.asked[a.peer].chunk
	delete(d.asked, a.peer)
	if len(a.body) > maxChunkBytes {
		a.err = fmt.Errorf("it sent %d bytes, over the limit of %d", len(a.body), maxChunkBytes)
	}
	if a.err != nil {
		d.lastErr = fmt.Errorf("%s: %w", d.name(a.peer), a.err)
		return
	}
	d.idle = append(d.idle, a.peer)
	if _, held := d.held[i]; !held {
		d.held[i] = a
	}
}

// senderID names a peer to the application, as status gives a node's id.
func senderID(key chain.PubKey) string {
	address := key.Address()
	return hex.EncodeToString(address[:])
}

func (d *download) apply(ctx context.Context, i uint32) error {
	chunk := d.held[i]
	if err := d.spend(d.offer, 0, len(chunk.body)); err != nil {
		return err
	}
	reply, err := d.cfg.App.ApplySnapshotChunk(ctx, &abci.RequestApplySnapshotChunk{Index: i, Chunk: chunk.body, Sender: senderID(chunk.peer)})
	if err != nil {
		return fatalError{err}
	}
	for _, peer := range d.offer.sources {
		if !d.banned[peer] && slices.Contains(reply.RejectSenders, senderID(peer)) {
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
