// Package snapshot lets a node start from the application's state at a height,
// in place of every block before it. A Server answers peers, and a Joiner asks.
//
// The joiner trusts one block hash. From it follow the block after the
// snapshot, and from that block's header the members, the scores and the app
// hash. No header commits to the replay window or to the history of times and
// powers, which pruned peers hold without their blocks. Those count once members
// with more power than may be Byzantine give the same digest of them.
package snapshot

import (
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// A frame starts with marker, which no Protocol Buffers message can, and so
// shares a link with the replica's messages. The link's version covers its form.
const marker = 0

// Owns reports whether a frame is this package's.
func Owns(frame []byte) bool { return len(frame) > 0 && frame[0] == marker }

type kind int8

const (
	// Requests.
	askOffers  kind = iota + 1
	askHeaders      // count of them, from the height down
	askHeads        // with certificates, from the height up; fewer than count only in a full page
	askState        // the one that decides the height
	askBlock
	askDigest // of the past
	askPast   // the replay window and the history, up to the height
	askChunk

	answered
	declined // the body says why
	pruned   // unasked; the height is the sender's oldest
)

const (
	pageCount     = 1024
	pageBytes     = 2 << 20
	maxOffers     = 10
	maxOfferBytes = 4 << 20
	maxChunkBytes = 32 << 20
	// windowTxs is the same on all nodes, or their digests would differ.
	windowTxs = 100_000
)

type frame struct {
	kind   kind
	id     int64 // ties a reply to its request
	height chain.Height
	count  int
	format uint32
	chunk  uint32
	body   []byte
}

func (f frame) encode() []byte {
	w := canon.NewWriter(64 + len(f.body))
	w.Fixed([]byte{marker})
	canon.Put(w, f.kind)
	canon.Put(w, f.id)
	canon.Put(w, f.height)
	canon.Put(w, f.count)
	canon.Put(w, int32(f.format))
	canon.Put(w, int32(f.chunk))
	w.Bytes(f.body)
	return w.Encoded()
}

func decodeFrame(encoded []byte) (frame, error) {
	r := canon.NewReader(encoded)
	r.Fixed(make([]byte, 1))
	f := frame{
		kind: canon.Get[kind](r), id: canon.Get[int64](r), height: canon.Get[chain.Height](r), count: canon.Get[int](r),
		format: uint32(canon.Get[int32](r)), chunk: uint32(canon.Get[int32](r)), body: r.Bytes(),
	}
	if f.kind < askOffers || f.kind > pruned || f.height < 0 || f.height > maxHeight || f.count < 0 || f.count > pageCount ||
		f.kind < answered && len(f.body) > 0 {
		r.Fail(fmt.Errorf("kind %d, height %d, count %d or the body is out of range", f.kind, f.height, f.count))
	}
	if err := r.Finish(); err != nil {
		return frame{}, fmt.Errorf("decoding a snapshot frame of %d bytes: %w", len(encoded), err)
	}
	return f, nil
}

// maxHeight leaves room to add to a peer's height.
const maxHeight = 1 << 62

// stock is what one peer has.
type stock struct {
	base, latest chain.Height
	snapshots    []*abci.Snapshot
}

func (s stock) encode() []byte {
	var w canon.Writer
	canon.Put(&w, s.base)
	canon.Put(&w, s.latest)
	canon.Put(&w, len(s.snapshots))
	for _, x := range s.snapshots {
		putSnapshot(&w, x)
	}
	return w.Encoded()
}

func putSnapshot(w *canon.Writer, s *abci.Snapshot) {
	canon.Put(w, int64(s.Height))
	canon.Put(w, int32(s.Format))
	canon.Put(w, int32(s.Chunks))
	w.Bytes(s.Hash)
	w.Bytes(s.Metadata)
}

// identify tells snapshots apart: two are the same only if every field is.
func identify(s *abci.Snapshot) chain.Hash {
	var w canon.Writer
	putSnapshot(&w, s)
	return chain.Sum(w.Encoded())
}

func servable(s *abci.Snapshot) bool {
	return s != nil && s.Height > 0 && s.Height < maxHeight && s.Chunks > 0 && len(s.Hash)+len(s.Metadata) <= maxOfferBytes
}

func decodeStock(encoded []byte) (stock, error) {
	r := canon.NewReader(encoded)
	s := stock{base: canon.Get[chain.Height](r), latest: canon.Get[chain.Height](r)}
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		x := &abci.Snapshot{
			Height: uint64(canon.Get[int64](r)), Format: uint32(canon.Get[int32](r)), Chunks: uint32(canon.Get[int32](r)),
			Hash: r.Bytes(), Metadata: r.Bytes(),
		}
		if s.snapshots = append(s.snapshots, x); !servable(x) || len(s.snapshots) > maxOffers {
			r.Fail(fmt.Errorf("snapshot %d of its list is malformed, or one too many", len(s.snapshots)))
		}
	}
	return s, r.Finish()
}
