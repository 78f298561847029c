// Package snapshot lets a node start from the application's state at a height,
// in place of every block before it. A Server answers peers, and a Joiner asks.
//
// The joiner trusts one block hash. From it follow the block after the
// snapshot, and from that block's header the members, the scores and the app
// hash. No header commits to the replay window or to the history of times and
// powers, which pruned peers hold without their blocks. Those count once members
// with more power than may be Byzantine give the same digest of them.
//
// A real node and the simulator run this same code. It starts no goroutine, does
// not rely on map order, and takes its time and links from its driver.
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

// Kind says what a frame asks or answers.
type Kind int8

// The requests, and then the rest.
const (
	AskOffers  Kind = iota + 1
	AskHeaders      // count of them, from the height down; for none, see Inquiry
	AskHeads        // with certificates, from the height up; fewer than count only in a full page
	AskState        // the one that decides the height
	AskBlock
	AskDigest // of the past
	AskPast   // the replay window and the history, up to the height
	AskChunk

	Answered
	Declined // the body says why
	Pruned   // unasked; the height is the sender's oldest

	endOfKinds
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

// Frame is one request or reply.
type Frame struct {
	Kind   Kind
	ID     int64 // ties a reply to its request
	Height chain.Height
	Count  int
	Format uint32
	Chunk  uint32
	Body   []byte
}

// Encode gives the frame as it travels.
func (f Frame) Encode() []byte {
	w := canon.NewWriter(64 + len(f.Body))
	w.Fixed([]byte{marker})
	canon.Put(w, f.Kind)
	canon.Put(w, f.ID)
	canon.Put(w, f.Height)
	canon.Put(w, f.Count)
	canon.Put(w, int32(f.Format))
	canon.Put(w, int32(f.Chunk))
	w.Bytes(f.Body)
	return w.Encoded()
}

// DecodeFrame undoes Encode, whoever made the bytes.
func DecodeFrame(encoded []byte) (Frame, error) {
	r := canon.NewReader(encoded)
	r.Fixed(make([]byte, 1))
	f := Frame{
		Kind: canon.Get[Kind](r), ID: canon.Get[int64](r), Height: canon.Get[chain.Height](r), Count: canon.Get[int](r),
		Format: uint32(canon.Get[int32](r)), Chunk: uint32(canon.Get[int32](r)), Body: r.Bytes(),
	}
	if f.Kind < AskOffers || f.Kind >= endOfKinds || f.Height < 0 || f.Height > maxHeight || f.Count < 0 || f.Count > pageCount ||
		f.Kind < Answered && len(f.Body) > 0 {
		r.Fail(fmt.Errorf("kind %d, height %d, count %d or the body is out of range", f.Kind, f.Height, f.Count))
	}
	if err := r.Finish(); err != nil {
		return Frame{}, fmt.Errorf("decoding a snapshot frame of %d bytes: %w", len(encoded), err)
	}
	return f, nil
}

// maxHeight leaves room to add to a peer's height.
const maxHeight = 1 << 62

// Stock is what one peer has, and the answer to AskOffers.
type Stock struct {
	Base, Latest chain.Height
	Snapshots    []*abci.Snapshot
	// ids identify the snapshots of a decoded stock.
	ids []chain.Hash
}

// Encode gives the stock as a frame's body.
func (s Stock) Encode() []byte {
	var w canon.Writer
	canon.Put(&w, s.Base)
	canon.Put(&w, s.Latest)
	canon.Put(&w, len(s.Snapshots))
	for _, x := range s.Snapshots {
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

// DecodeStock undoes Encode, whoever made the bytes.
func DecodeStock(encoded []byte) (Stock, error) {
	r := canon.NewReader(encoded)
	s := Stock{Base: canon.Get[chain.Height](r), Latest: canon.Get[chain.Height](r)}
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		x := &abci.Snapshot{
			Height: uint64(canon.Get[int64](r)), Format: uint32(canon.Get[int32](r)), Chunks: uint32(canon.Get[int32](r)),
			Hash: r.Bytes(), Metadata: r.Bytes(),
		}
		if s.Snapshots = append(s.Snapshots, x); !servable(x) || len(s.Snapshots) > maxOffers {
			r.Fail(fmt.Errorf("snapshot %d of its list is malformed, or one too many", len(s.Snapshots)))
		}
		s.ids = append(s.ids, identify(x))
	}
	return s, r.Finish()
}
