package table

import (
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	shardBuckets = 256
	shards       = buckets / shardBuckets

	// One shard is swept for this many writes. Fewer would save memory and
	// rewrite the pages more often.
	writesPerSweep = 384
	// The journal is trimmed seldom, because range deletions slow Pebble's reads.
	sweepsPerTrim = shards / 4

	journalEntrySize = entrySize + hashSize
	shardSize        = 3*8 + shardBuckets*(4+hashSize)
)

// A shard is a run of buckets that are swept together.
type shard struct {
	journal uint64 // its pages hold every journal record below this number
	pages   extent
}

// journal records sorted entries, which the tree must already include.
func (t *Table) journal(batch *pebble.Batch, number uint64, entries []entry) error {
	return put(batch, dbKey(journalKind, number), len(entries)*journalEntrySize, func(value []byte) {
		for i := range entries {
			e := &entries[i]
			value = append(appendEntry(value, e), t.tree[bucketOf(&e.key).position()][:]...)
		}
	})
}

// sweep folds as many shards as the writes have paid for.
func (t *Table) sweep(batch *pebble.Batch, next *head) error {
	due := t.due(next.owed)
	next.owed %= t.writesPerSweep
	for range due {
		if err := t.fold(batch, next.swept%shards, next.journal); err != nil {
			return err
		}
		next.swept++
	}
	return t.pages.sync()
}

// trim drops the journal records that no shard needs, if that is due.
func (t *Table) trim(batch *pebble.Batch, next *head) error {
	needed := t.oldestNeeded(next)
	if needed == 0 || next.swept/sweepsPerTrim == t.head.swept/sweepsPerTrim {
		return nil
	}
	return batch.DeleteRange([]byte{journalKind}, dbKey(journalKind, needed), nil)
}

// due is how many shards a commit folds: none twice.
func (t *Table) due(owed uint64) uint64 { return min(owed/t.writesPerSweep, shards) }

// oldestNeeded is the first journal record that some shard still depends on:
// the shard that is next in turn has waited longest.
func (t *Table) oldestNeeded(h *head) uint64 { return t.shards[h.swept%shards].journal }

// fold writes a shard's pages afresh, with its waiting entries.
func (t *Table) fold(batch *pebble.Batch, id, journal uint64) error {
	s, first := &t.shards[id], bucket(id*shardBuckets)
	old, err := t.pages.read(&s.pages, 0, s.pages.ends[shardBuckets-1])
	if err != nil {
		return err
	}
	folded := shard{journal: journal}
	t.waiting.warmShard(first)
	t.buf = t.buf[:0]
	for i := range bucket(shardBuckets) {
		from, to := s.pages.span(i)
		if b := first + i; t.waiting.first[b] == 0 {
			t.buf = append(t.buf, old[from:to]...)
		} else {
			entries, err := t.withWaiting(b, old[from:to])
			if err != nil {
				return err
			}
			t.buf = appendPage(t.buf, entries)
			t.waiting.drop(b)
		}
		folded.pages.ends[i] = uint32(len(t.buf))
	}
	if len(t.buf) > 0 {
		if err := t.pages.append(&folded.pages, t.buf); err != nil {
			return err
		}
	}
	*s = folded

	t.buf = t.buf[:0]
	for _, n := range [...]uint64{journal, uint64(s.pages.segment), uint64(s.pages.offset)} {
		t.buf = binary.BigEndian.AppendUint64(t.buf, n)
	}
	hashes := t.tree[first.position():]
	for i, end := range &s.pages.ends {
		t.buf = append(binary.BigEndian.AppendUint32(t.buf, end), hashes[i][:]...)
	}
	return batch.Set(dbKey(shardKind, id), t.buf, nil)
}

// loadShards reads each shard as of its last sweep.
func (t *Table) loadShards() error {
	return scan(t.db, []byte{shardKind}, []byte{shardKind + 1}, func(key, b []byte) error {
		id, err := keyNumber(key)
		if err != nil || id >= shards || len(b) != shardSize {
			return damaged("shard %x has %d bytes", key, len(b))
		}
		s, hashes := &t.shards[id], t.tree[bucket(id*shardBuckets).position():]
		s.journal = binary.BigEndian.Uint64(b)
		s.pages.segment, s.pages.offset = segment(binary.BigEndian.Uint64(b[8:])), int64(binary.BigEndian.Uint64(b[16:]))
		for i := range shardBuckets {
			field := b[3*8+i*(4+hashSize):]
			s.pages.ends[i], hashes[i] = binary.BigEndian.Uint32(field), chain.Hash(field[4:])
		}
		return nil
	})
}

// loadJournal brings each shard from its last sweep to the last commit.
func (t *Table) loadJournal() error {
	from := dbKey(journalKind, t.oldestNeeded(&t.head))
	return scan(t.db, from, []byte{journalKind + 1}, func(key, b []byte) error {
		number, err := keyNumber(key)
		if err != nil || len(b)%journalEntrySize != 0 {
			return damaged("journal record %x has %d bytes", key, len(b))
		}
		t.merged = t.merged[:0]
		for ; len(b) > 0; b = b[journalEntrySize:] {
			if at := bucketOf((*chain.Hash)(b)); number >= t.shards[at/shardBuckets].journal {
				t.merged = append(t.merged, decodeEntry(b))
				t.tree[at.position()] = chain.Hash(b[entrySize:])
			}
		}
		t.waiting.add(t.merged)
		return nil
	})
}
