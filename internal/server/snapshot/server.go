package snapshot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// Links carries frames to peers; see package p2p.
type Links interface {
	Send(to chain.PubKey, lane p2p.Lane, frame []byte) bool
	Queued(to chain.PubKey, lane p2p.Lane) int
}

// Source is the part of an application that has snapshots.
type Source interface {
	ListSnapshots(context.Context) (*abci.ResponseListSnapshots, error)
	LoadSnapshotChunk(context.Context, *abci.RequestLoadSnapshotChunk) (*abci.ResponseLoadSnapshotChunk, error)
}

const (
	// maxWaiting is how many requests of one peer are kept; later ones displace the oldest.
	maxWaiting = 8
	// maxUnsent is how much may wait on a peer's link while it is still served.
	maxUnsent = 4 << 20
	// unsentPause is how soon such a link is looked at again.
	unsentPause = 20 * time.Millisecond
)

// Server answers one request at a time, takes the peers in turn, and rests
// after each answer for as long as it took. However much is asked, that leaves
// the disk and the application free at least half of the time.
type Server struct {
	store *store.Store
	app   Source
	links Links
	log   *slog.Logger
	wake  chan struct{}

	mu      sync.Mutex
	turns   []chain.PubKey // those in waiting
	waiting map[chain.PubKey][]frame
	bases   map[chain.PubKey]chain.Height

	// past is the last one made, of pastHeight. Only Run touches them.
	past       []byte
	pastHeight chain.Height
}

// NewServer returns a server that answers once it runs.
func NewServer(s *store.Store, app Source, links Links, log *slog.Logger) *Server {
	return &Server{
		store: s, app: app, links: links, log: log, wake: make(chan struct{}, 1),
		waiting: map[chain.PubKey][]frame{}, bases: map[chain.PubKey]chain.Height{},
	}
}

// Frame takes a frame that the package Owns, and never blocks. An error is the sender's fault.
func (s *Server) Frame(from chain.PubKey, encoded []byte) error {
	f, err := decodeFrame(encoded)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch queue := s.waiting[from]; {
	case f.kind == pruned:
		s.bases[from] = f.height
	case f.kind < answered:
		if len(queue) == 0 {
			s.turns = append(s.turns, from)
		}
		s.waiting[from] = append(queue[max(0, len(queue)+1-maxWaiting):], f)
		raise(s.wake)
	}
	return nil
}

func raise(signal chan struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

// SayPruned tells a peer, which asked for older blocks, where this node's begin.
func (s *Server) SayPruned(to chain.PubKey) {
	s.links.Send(to, p2p.Control, frame{kind: pruned, height: s.store.Base()}.encode())
}

// BaseOf is the oldest block that a peer last said it keeps, or 0.
func (s *Server) BaseOf(peer chain.PubKey) chain.Height {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.bases[peer]
}

// Run serves until the context ends.
func (s *Server) Run(ctx context.Context) {
	for ctx.Err() == nil {
		peer, request, held := s.next()
		switch {
		case request != nil:
			began := time.Now()
			s.links.Send(peer, p2p.Bulk, s.reply(ctx, *request).encode())
			pause(ctx, nil, time.After(time.Since(began)))
		case held:
			pause(ctx, s.wake, time.After(unsentPause))
		default:
			pause(ctx, s.wake, nil)
		}
	}
}

func pause(ctx context.Context, wake <-chan struct{}, over <-chan time.Time) {
	select {
	case <-ctx.Done():
	case <-wake:
	case <-over:
	}
}

// next takes the request whose turn it is, or says whether any is held back.
func (s *Server) next() (peer chain.PubKey, request *frame, held bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.turns, func(key chain.PubKey) bool { return s.links.Queued(key, p2p.Bulk) <= maxUnsent })
	if i < 0 {
		return peer, nil, len(s.turns) > 0
	}
	peer = s.turns[i]
	queue := s.waiting[peer]
	s.turns = slices.Delete(s.turns, i, i+1)
	if delete(s.waiting, peer); len(queue) > 1 {
		s.turns, s.waiting[peer] = append(s.turns, peer), queue[1:]
	}
	return peer, new(queue[0]), false
}

var errNoChunk = errors.New("it has no such chunk")

func (s *Server) reply(ctx context.Context, request frame) frame {
	body, err := s.answer(ctx, request)
	if err == nil {
		return frame{kind: answered, id: request.id, body: body}
	}
	if _, damaged := errors.AsType[*disk.DamageError](err); damaged {
		s.log.Error("cannot serve a snapshot", "height", request.height, "reason", err)
	}
	// Other errors may name this node's files.
	if !errors.Is(err, store.ErrPruned) && !errors.Is(err, store.ErrNotStored) && !errors.Is(err, errNoChunk) {
		err = errors.New("it cannot read that")
	}
	return frame{kind: declined, id: request.id, body: []byte(err.Error())}
}

func (s *Server) answer(ctx context.Context, f frame) ([]byte, error) {
	switch f.kind {
	case askOffers:
		have, err := s.stock(ctx)
		return have.encode(), err
	case askHeaders:
		return s.headers(f.height, f.count)
	case askHeads:
		return s.heads(f.height, f.count)
	case askState:
		state, err := s.store.State(f.height)
		if err != nil {
			return nil, err
		}
		return state.Encode(), nil
	case askBlock:
		final, err := s.store.Final(f.height)
		if err != nil {
			return nil, err
		}
		return wire.Encode(&message.Finals{Blocks: []chain.Final{final}}), nil
	case askDigest:
		past, err := s.pastOf(f.height)
		digest := chain.Sum(past)
		return digest[:], err
	case askPast:
		return s.pastOf(f.height)
	default:
		return s.chunk(ctx, f)
	}
}

// stock lists the newest snapshots whose next block, which proves them, is stored.
func (s *Server) stock(ctx context.Context) (stock, error) {
	listed, err := s.app.ListSnapshots(ctx)
	if err != nil {
		return stock{}, err
	}
	have := stock{base: s.store.Base(), latest: s.store.Latest()}
	usable := slices.DeleteFunc(slices.Clone(listed.Snapshots), func(x *abci.Snapshot) bool {
		return !servable(x) || chain.Height(x.Height)+1 < have.base || chain.Height(x.Height) >= have.latest
	})
	slices.SortFunc(usable, newestFirst)
	have.snapshots = usable[:min(len(usable), maxOffers)]
	return have, nil
}

func newestFirst(a, b *abci.Snapshot) int {
	return cmp.Or(cmp.Compare(b.Height, a.Height), cmp.Compare(b.Format, a.Format))
}

// chunk asks the application only for what it lists, as any error from it stops the node.
func (s *Server) chunk(ctx context.Context, f frame) ([]byte, error) {
	listed, err := s.app.ListSnapshots(ctx)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(listed.Snapshots, func(x *abci.Snapshot) bool {
		return x != nil && x.Height == uint64(f.height) && x.Format == f.format && f.chunk < x.Chunks
	}) {
		return nil, errNoChunk
	}
	loaded, err := s.app.LoadSnapshotChunk(ctx, &abci.RequestLoadSnapshotChunk{Height: uint64(f.height), Format: f.format, Chunk: f.chunk})
	switch {
	case err != nil:
		return nil, err
	case loaded.Chunk == nil:
		return nil, errNoChunk
	case len(loaded.Chunk) > maxChunkBytes:
		return nil, fmt.Errorf("%w within the limit of %d bytes", errNoChunk, maxChunkBytes)
	}
	return loaded.Chunk, nil
}

func (s *Server) headers(top chain.Height, count int) ([]byte, error) {
	var w canon.Writer
	for i := range chain.Height(count) {
		meta, err := s.store.Meta(top - i)
		if err != nil {
			return nil, err
		}
		w.Bytes(wire.EncodeHeader(&meta.Head.Header))
	}
	return w.Encoded(), nil
}

func (s *Server) heads(from chain.Height, count int) ([]byte, error) {
	var page canon.Writer
	n := 0
	for ; n < count && len(page.Encoded()) < pageBytes; n++ {
		meta, err := s.store.Meta(from + chain.Height(n))
		if err != nil {
			return nil, err
		}
		page.Bytes(wire.EncodeHead(meta.Head))
		page.Bytes(wire.EncodeCertificate(meta.Certificate))
	}
	var w canon.Writer
	canon.Put(&w, n)
	w.Fixed(page.Encoded())
	return w.Encoded(), nil
}

func (s *Server) pastOf(h chain.Height) ([]byte, error) {
	if s.past != nil && s.pastHeight == h {
		return s.past, nil
	}
	window, err := s.store.Window(h, windowTxs)
	if err != nil {
		return nil, err
	}
	history, err := s.store.History(h)
	if err != nil {
		return nil, err
	}
	var w canon.Writer
	w.Bytes(window.Encode())
	w.Bytes(history.Encode())
	s.past, s.pastHeight = w.Encoded(), h
	return s.past, nil
}
