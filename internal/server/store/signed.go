package store

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// Save is a promise, with the blocks that it rests on and no earlier Save of
// its height carried.
type Save struct {
	Promise core.Promise
	Blocks  []*chain.Block
}

// Signed is what signed/ held when the store was opened.
type Signed struct {
	// Promise is the newest; zero if the key has never signed.
	Promise core.Promise
	// Blocks are all that were saved at its height.
	Blocks []*chain.Block
	// Damage is set if the promise is whole but a block was lost, which peers
	// can send again. Log it.
	Damage error
}

// signed writes one segment at a time. Each begins with all that still matters
// of the last, so only the newest is ever read.
type signed struct {
	opts   Options
	dir    string
	opened Signed
	// blank says that no run on this chain has left a segment.
	blank bool
	tip   func() *standing.State // the store's, once that is open

	saving  sync.Mutex
	segment number
	writer  *disk.Writer
	promise core.Promise
	err     error

	// held lists the blocks on disk that are at the promise's height or not yet
	// in data/. Writing it takes both locks, and reading it either.
	mu   sync.Mutex
	held []heldBlock
}

type heldBlock struct {
	block        *chain.Block
	hash         chain.Hash
	segment      number
	body, hashes disk.Span
}

// Signed returns what signed/ held at Open.
func (s *Store) Signed() Signed {
	if s.signed == nil {
		return Signed{}
	}
	return s.signed.opened
}

// Save puts promises on disk with one sync, and returns each as kept. If any
// takes back what the one before said, it writes none.
func (s *Store) Save(saves ...Save) ([]core.Kept, error) {
	if s.signed == nil {
		return nil, errReadOnly
	}
	sync := sync.OnceValue(func() error { return s.explain(s.signed.save(saves, s.Latest())) })
	kept := make([]core.Kept, len(saves))
	for i := range saves {
		var err error
		if kept[i], err = core.Keep(saves[i].Promise, sync); err != nil {
			return nil, err
		}
	}
	return kept, nil
}

func (g *signed) save(saves []Save, durable chain.Height) error {
	g.saving.Lock()
	defer g.saving.Unlock()
	if g.err != nil {
		return g.err
	}
	promise, held := &g.promise, slices.Clone(g.held)
	for i := range saves {
		if err := saves[i].Promise.Follows(promise); err != nil {
			return err
		}
		promise = &saves[i].Promise
		for _, b := range saves[i].Blocks {
			held = hold(held, b)
		}
	}
	// The last promise says all that the earlier ones still oblige.
	g.promise = *promise
	g.err = g.write(held, durable)
	return g.err
}

func hold(held []heldBlock, b *chain.Block) []heldBlock {
	hash := b.Hash()
	if slices.ContainsFunc(held, func(h heldBlock) bool { return h.hash == hash }) {
		return held
	}
	return append(held, heldBlock{block: b, hash: hash})
}

// start begins this run's segment. The old one may have a torn tail, may not
// be on disk yet, and may be shared with a copy of the home.
func (g *signed) start(durable chain.Height) error {
	if g.err = disk.MakeDir(g.opts.FS, g.dir); g.err == nil {
		g.err = g.write(slices.Clone(g.held), durable)
	}
	return g.err
}

// write puts the promise on disk, after those blocks that the segment lacks.
func (g *signed) write(held []heldBlock, durable chain.Height) error {
	held = slices.DeleteFunc(held, func(h heldBlock) bool {
		return h.block.Header.Height <= durable && h.block.Header.Height < g.promise.Height
	})
	format := g.format(held)
	fresh := g.writer == nil || g.needed(held) >= g.opts.SegmentBytes || g.writer.Format() < format
	if fresh {
		if err := g.roll(format); err != nil {
			return err
		}
	}
	g.writer.Release(g.needed(held))
	for i := range held {
		if h := &held[i]; h.segment != g.segment {
			h.segment = g.segment
			h.body, h.hashes = writeBlock(g.writer, h.hash, wire.EncodeHead(&h.block.Head), h.block.Txs)
		}
	}
	if g.promise.Height > 0 {
		g.writer.Append(promiseFrame, raw(wire.EncodePromise(&g.promise)))
	}
	if err := g.writer.Sync(); err != nil {
		return err
	}
	g.mu.Lock()
	g.held = held
	g.mu.Unlock()
	if fresh {
		return removeBelow(g.opts.FS, g.dir, g.segment)
	}
	return nil
}

// needed is the offset before which the segment holds nothing that matters.
func (g *signed) needed(held []heldBlock) int64 {
	if len(held) > 0 && held[0].segment == g.segment {
		return held[0].body.Offset
	}
	return g.writer.End()
}

func (g *signed) roll(format disk.Format) error {
	if g.writer != nil {
		if err := g.writer.Close(); err != nil {
			return err
		}
	}
	g.segment++
	writer, err := disk.Create(g.opts.FS, g.path(g.segment), disk.Owner{Genesis: g.opts.Chain.Domain.Genesis, Key: g.opts.Key}, format)
	if err == nil {
		g.writer = writer
	}
	return err
}

func (g *signed) path(n number) string { return g.opts.FS.PathJoin(g.dir, n.name()) }

func (g *signed) find(hash chain.Hash) (heldBlock, bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, h := range g.held {
		if h.hash == hash {
			return h, true
		}
	}
	return heldBlock{}, false
}

func (g *signed) close() error {
	g.saving.Lock()
	defer g.saving.Unlock()
	failed := g.err != nil
	switch g.err = disk.ErrClosed; {
	case g.writer == nil:
		return nil
	case failed:
		return g.writer.Close()
	}
	return g.writer.Finish()
}

func readSigned(o Options) (*signed, error) {
	g := &signed{opts: o, blank: true, tip: func() *standing.State { return nil }, dir: o.FS.PathJoin(o.Home, signedDir)}
	if err := checkLink(g.dir); err != nil {
		return nil, err
	}
	numbers, err := listSegments(o.FS, g.dir)
	if err != nil || len(numbers) == 0 {
		return g, err
	}
	g.segment = numbers[len(numbers)-1]
	if err = g.read(); disk.IsDamage(err) {
		err = fmt.Errorf("%w: %w; it held what this key last signed, which no repair brings back. Move the files in %s away. Before the next start, %s",
			ErrForgotten, err, g.dir, abstainAdvice(o.Home))
	}
	if err != nil {
		return nil, err
	}
	g.opened.Promise = g.promise
	for _, h := range g.held {
		if h.block.Header.Height == g.promise.Height {
			g.opened.Blocks = append(g.opened.Blocks, h.block)
		}
	}
	return g, nil
}

func (g *signed) read() error {
	r, err := disk.Open(g.opts.FS, g.path(g.segment))
	if err != nil {
		return err
	}
	defer r.Close()
	owner, err := r.Owner()
	if err != nil {
		return err
	}
	if g.blank = owner.Genesis != g.opts.Chain.Domain.Genesis; g.blank {
		// A key that has promised nothing may change its mind about the genesis.
		if g.scan(r) == nil && g.promise.Height == 0 {
			return nil
		}
		return fmt.Errorf("%w. If that was the wrong one, and this key has never voted under the present one, move the files in %s away and run `renown repair --home %s`",
			otherGenesis(r, owner, g.opts), g.dir, g.opts.Home)
	}
	if owner.Key != g.opts.Key {
		return fmt.Errorf("%s records what the key %s signed, but this home's key is %s; put the original key.json back, or move the files in %s away if the key is meant to change",
			r.Path(), owner.Key, g.opts.Key, g.dir)
	}
	return g.scan(r)
}

func (g *signed) scan(r *disk.Reader) error {
	// Blocks count only with the promise that follows them.
	var blocks []*chain.Block
	var lost error
	_, err := r.Scan(0, func(f disk.Frame) error {
		if f.Damage != nil {
			if g.opened.Damage = f.Damage; f.Kind == promiseFrame {
				lost = f.Damage
			}
			return nil
		}
		switch f.Kind {
		case hashesFrame:
		case bodyFrame:
			b, err := decodeBlock(f.Payload)
			if err != nil {
				return unreadable(r, f.Span, err)
			}
			blocks = append(blocks, b)
		case promiseFrame:
			p, err := wire.DecodePromise(f.Payload)
			if err != nil {
				return unreadable(r, f.Span, err)
			}
			for _, b := range blocks {
				g.held = hold(g.held, b)
			}
			g.promise, blocks, lost = *p, nil, nil
		default:
			return unreadable(r, f.Span, fmt.Errorf("its kind %d is unknown", f.Kind))
		}
		return nil
	})
	return errors.Join(err, lost)
}
