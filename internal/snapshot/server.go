package snapshot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/wire"
)

// Links carries frames to peers. Send and SendBulk each have a lane of their
// own, and report whether the link is up.
type Links interface {
	Send(to chain.PubKey, frame []byte) bool
	SendBulk(to chain.PubKey, frame []byte) bool
	// Unsent is how many bytes wait on the bulk lane.
	Unsent(to chain.PubKey) int
}

// Archive is the blocks that a node has stored.
type Archive interface {
	Base() chain.Height
	Latest() chain.Height
	Head(chain.Height) (*chain.Head, *chain.Certificate, error)
	Final(chain.Height) (chain.Final, error)
	// State is the one that decides a height.
	State(chain.Height) (*standing.State, error)
	// Past gives the replay window of so many transactions, and the history of times and powers.
	Past(upTo chain.Height, txs int) (window, history []byte, err error)
	// Lacks reports whether an error only says that a height is not stored.
	Lacks(error) bool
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
)

// Server answers one request at a time, and takes the peers in turn.
type Server struct {
	store Archive
	app   Source
	links Links

	mu      sync.Mutex
	turns   []chain.PubKey // those in waiting
	waiting map[chain.PubKey][]Frame
	bases   map[chain.PubKey]chain.Height

	// past is the last one made, of pastHeight. Only Reply touches them.
	past       []byte
	pastHeight chain.Height
}

// NewServer returns a server that answers when it is told to Serve.
func NewServer(a Archive, app Source, links Links) *Server {
	return &Server{store: a, app: app, links: links, waiting: map[chain.PubKey][]Frame{}, bases: map[chain.PubKey]chain.Height{}}
}

// Frame takes a frame that the package Owns, and never blocks. An error is the sender's fault.
func (s *Server) Frame(from chain.PubKey, encoded []byte) error {
	f, err := DecodeFrame(encoded)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch queue := s.waiting[from]; {
	case f.Kind == Pruned:
		s.bases[from] = f.Height
	case f.Kind < Answered:
		if len(queue) == 0 {
			s.turns = append(s.turns, from)
		}
		s.waiting[from] = append(queue[max(0, len(queue)+1-maxWaiting):], f)
	}
	return nil
}

// SayPruned tells a peer, which asked for older blocks, where this node's begin.
func (s *Server) SayPruned(to chain.PubKey) {
	s.links.Send(to, Frame{Kind: Pruned, Height: s.store.Base()}.Encode())
}

// BaseOf is the oldest block that a peer last said it keeps, or 0.
func (s *Server) BaseOf(peer chain.PubKey) chain.Height {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.bases[peer]
}

// Serve answers the request whose turn it is. If there is none, it says whether
// any is held back. The error is why this node could not read what it should have.
func (s *Server) Serve(ctx context.Context) (served, held bool, err error) {
	peer, request, held := s.next()
	if request == nil {
		return false, held, nil
	}
	body, err := s.answer(ctx, *request)
	s.links.SendBulk(peer, s.wrap(*request, body, err).Encode())
	if err == nil || s.lacks(err) {
		return true, false, nil
	}
	return true, false, fmt.Errorf("height %d: %w", request.Height, err)
}

// next takes the request whose turn it is, or says whether any is held back.
func (s *Server) next() (peer chain.PubKey, request *Frame, held bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.turns, func(key chain.PubKey) bool { return s.links.Unsent(key) <= maxUnsent })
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

func (s *Server) lacks(err error) bool { return errors.Is(err, errNoChunk) || s.store.Lacks(err) }

// Reply gives the answer to a request, out of turn. It must not run beside Serve.
func (s *Server) Reply(ctx context.Context, request Frame) Frame {
	body, err := s.answer(ctx, request)
	return s.wrap(request, body, err)
}

func (s *Server) wrap(request Frame, body []byte, err error) Frame {
	if err == nil {
		return Frame{Kind: Answered, ID: request.ID, Body: body}
	}
	// Other errors may name this node's files.
	if !s.lacks(err) {
		err = errors.New("it cannot read that")
	}
	return Frame{Kind: Declined, ID: request.ID, Body: []byte(err.Error())}
}

func (s *Server) answer(ctx context.Context, f Frame) ([]byte, error) {
	switch f.Kind {
	case AskOffers:
		have, err := s.stock(ctx)
		return have.Encode(), err
	case AskHeaders:
		if f.Count == 0 {
			return s.word(f.Height)
		}
		return s.headers(f.Height, f.Count)
	case AskHeads:
		return s.heads(f.Height, f.Count)
	case AskState:
		state, err := s.store.State(f.Height)
		if err != nil {
			return nil, err
		}
		return state.Encode(), nil
	case AskBlock:
		final, err := s.store.Final(f.Height)
		if err != nil {
			return nil, err
		}
		return wire.Encode(&message.Finals{Blocks: []chain.Final{final}}), nil
	case AskDigest:
		past, err := s.pastOf(f.Height)
		digest := chain.Sum(past)
		return digest[:], err
	case AskPast:
		return s.pastOf(f.Height)
	default:
		return s.chunk(ctx, f)
	}
}

// stock lists the newest snapshots whose next block, which proves them, is stored.
func (s *Server) stock(ctx context.Context) (Stock, error) {
	listed, err := s.app.ListSnapshots(ctx)
	if err != nil {
		return Stock{}, err
	}
	have := Stock{Base: s.store.Base(), Latest: s.store.Latest()}
	usable := slices.DeleteFunc(slices.Clone(listed.Snapshots), func(x *abci.Snapshot) bool {
		return !servable(x) || chain.Height(x.Height)+1 < have.Base || chain.Height(x.Height) >= have.Latest
	})
	slices.SortFunc(usable, newestFirst)
	have.Snapshots = usable[:min(len(usable), maxOffers)]
	return have, nil
}

func newestFirst(a, b *abci.Snapshot) int {
	return cmp.Or(cmp.Compare(b.Height, a.Height), cmp.Compare(b.Format, a.Format))
}

// chunk asks the application only for what it lists, as any error from it stops the node.
func (s *Server) chunk(ctx context.Context, f Frame) ([]byte, error) {
	listed, err := s.app.ListSnapshots(ctx)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(listed.Snapshots, func(x *abci.Snapshot) bool {
		return x != nil && x.Height == uint64(f.Height) && x.Format == f.Format && f.Chunk < x.Chunks
	}) {
		return nil, errNoChunk
	}
	loaded, err := s.app.LoadSnapshotChunk(ctx, &abci.RequestLoadSnapshotChunk{Height: uint64(f.Height), Format: f.Format, Chunk: f.Chunk})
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
		head, _, err := s.store.Head(top - i)
		if err != nil {
			return nil, err
		}
		w.Bytes(wire.EncodeHeader(&head.Header))
	}
	return w.Encoded(), nil
}

func (s *Server) heads(from chain.Height, count int) ([]byte, error) {
	var page canon.Writer
	n := 0
	for ; n < count && len(page.Encoded()) < pageBytes; n++ {
		head, certificate, err := s.store.Head(from + chain.Height(n))
		if err != nil {
			return nil, err
		}
		page.Bytes(wire.EncodeHead(head))
		page.Bytes(wire.EncodeCertificate(certificate))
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
	window, history, err := s.store.Past(h, windowTxs)
	if err != nil {
		return nil, err
	}
	var w canon.Writer
	w.Bytes(window)
	w.Bytes(history)
	s.past, s.pastHeight = w.Encoded(), h
	return s.past, nil
}
