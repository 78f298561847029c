package store

import (
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

const catalogVersion = 1

// The catalog's keys begin with one of these.
const (
	baseKey   = "b" // the oldest height to show
	entryKind = 'e' // then a height; the value is its entry
	hashKind  = 'h' // then a block's hash; the value is its height
	resumeKey = "r" // the height after the last entry, and the place of its final frame
)

const (
	// catalogEvery is how many entries go to the catalog in one batch.
	catalogEvery = 128
	// keptRecent is how many stay in memory afterwards.
	keptRecent = 64
	// keptMetaBytes is the largest final frame whose Meta stays with them.
	keptMetaBytes = 16 << 10
)

// entry says where the parts of one height lie.
type entry struct {
	height chain.Height
	hash   chain.Hash
	txs    int
	// An empty block has no body and no hashes, and the newest may have no reply.
	final, reply, body, hashes place
	// checkpoint is the newest at or before this block, if any.
	checkpoint place
	// earlier is the last height before this one that has transactions.
	earlier chain.Height
	// linked is the newest segment of blocks/ in use at this height.
	linked number

	meta *Meta // in memory only, and not always
}

// next starts the entry of the following block.
func (e *entry) next(f *final, at place) entry {
	n := entry{height: f.Head.Header.Height, hash: f.Hash, txs: f.Head.Header.TxCount, final: at, body: f.body, hashes: f.hashes,
		checkpoint: e.checkpoint, earlier: e.earlier, linked: e.linked}
	if e.txs > 0 {
		n.earlier = e.height
	}
	if f.body.linked {
		n.linked = f.body.segment
	}
	if at.Length <= keptMetaBytes {
		n.meta = &f.Meta
	}
	return n
}

func (e *entry) places() [5]*place {
	return [...]*place{&e.final, &e.reply, &e.body, &e.hashes, &e.checkpoint}
}

func (e *entry) encode() []byte {
	w := canon.NewWriter(128)
	canon.Put(w, e.height)
	w.Fixed(e.hash[:])
	canon.Put(w, e.txs)
	for _, p := range e.places() {
		putPlace(w, *p)
	}
	canon.Put(w, e.earlier)
	canon.Put(w, e.linked)
	return w.Encoded()
}

func decodeEntry(b []byte) (entry, error) {
	r := canon.NewReader(b)
	e := entry{height: canon.Get[chain.Height](r)}
	r.Fixed(e.hash[:])
	e.txs = canon.Get[int](r)
	for _, p := range e.places() {
		*p = getPlace(r)
	}
	e.earlier, e.linked = canon.Get[chain.Height](r), canon.Get[number](r)
	if e.earlier >= e.height {
		r.Fail(errors.New("an entry points forward"))
	}
	return e, r.Finish()
}

func entryKey(h chain.Height) []byte {
	return binary.BigEndian.AppendUint64([]byte{entryKind}, uint64(h))
}

func hashKey(hash chain.Hash) []byte { return append([]byte{hashKind}, hash[:]...) }

// bookmark is a height, with the place of its final frame where that matters.
type bookmark struct {
	height chain.Height
	at     place
}

func (b bookmark) encode() []byte {
	var w canon.Writer
	canon.Put(&w, b.height)
	putPlace(&w, b.at)
	return w.Encoded()
}

// bookmark is zero if the key is absent.
func (s *Store) bookmark(key []byte) (bookmark, error) {
	value, found, err := s.catalog.Get(key)
	if !found {
		return bookmark{}, err
	}
	r := canon.NewReader(value)
	b := bookmark{canon.Get[chain.Height](r), getPlace(r)}
	if err := r.Finish(); err != nil {
		return b, disk.Damaged(s.catalog.Dir(), "key %q: %w", key, err)
	}
	return b, nil
}

func (s *Store) catalogued(h chain.Height) (entry, error) {
	value, found, err := s.catalog.Get(entryKey(h))
	if err != nil {
		return entry{}, err
	}
	e, err := decodeEntry(value)
	if !found || err != nil || e.height != h {
		return entry{}, disk.Damaged(s.catalog.Dir(), "it has no entry for height %d", h)
	}
	return e, nil
}

// spill moves entries from memory to the catalog. The newest stays behind, as
// its reply may yet come or change.
func (s *Store) spill(sync bool) error {
	recent := s.snapshot().recent
	if len(recent) == 0 || s.log.uncatalogued >= recent[len(recent)-1].height {
		return nil
	}
	newest := &recent[len(recent)-1]
	err := s.catalog.Write(sync, func(b *pebble.Batch) error {
		for i := range recent[:len(recent)-1] {
			if e := &recent[i]; e.height >= s.log.uncatalogued {
				if err := errors.Join(b.Set(entryKey(e.height), e.encode(), nil), b.Set(hashKey(e.hash), bookmark{height: e.height}.encode(), nil)); err != nil {
					return err
				}
			}
		}
		return b.Set([]byte(resumeKey), bookmark{newest.height, newest.final}.encode(), nil)
	})
	if err != nil {
		return err
	}
	s.log.uncatalogued = newest.height
	s.mu.Lock()
	defer s.mu.Unlock()
	s.view.recent = append([]entry(nil), recent[max(0, len(recent)-keptRecent):]...)
	return nil
}
