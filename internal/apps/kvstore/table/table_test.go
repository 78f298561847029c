package table

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

type model map[string]string

func (m model) write(pairs []Pair) {
	for _, p := range pairs {
		m[string(p.Key)] = string(p.Value)
	}
}

// root follows the documented definition and shares no code with the table.
func (m model) root() chain.Hash {
	var leaves [][]byte
	for key, value := range m {
		k, v := sha256.Sum256([]byte(key)), sha256.Sum256([]byte(value))
		leaves = append(leaves, append(k[:], v[:]...))
	}
	slices.SortFunc(leaves, bytes.Compare)
	var hash func(leaves [][]byte, bit int) chain.Hash
	hash = func(leaves [][]byte, bit int) chain.Hash {
		if len(leaves) == 0 {
			return chain.Hash{}
		}
		if bit == 18 {
			return sha256.Sum256(append([]byte{0}, bytes.Join(leaves, nil)...))
		}
		n := 0
		for n < len(leaves) && leaves[n][bit/8]&(0x80>>(bit%8)) == 0 {
			n++
		}
		left, right := hash(leaves[:n], bit+1), hash(leaves[n:], bit+1)
		return sha256.Sum256(slices.Concat([]byte{1}, left[:], right[:]))
	}
	return hash(leaves, 0)
}

// crowded keys share the first four buckets and the last four, so that they meet
// in pages, in shards and as siblings.
var crowded = func() (keys []string) {
	for i := 0; len(keys) < 24; i++ {
		key := fmt.Sprint("c", i)
		if hash := chain.Sum([]byte(key)); (bucketOf(&hash)+4)%buckets < 8 {
			keys = append(keys, key)
		}
	}
	return keys
}()

// open returns a table whose sweep goes round in about a thousand writes.
func open(t require.TestingT, fs vfs.FS) *Table {
	table, err := Open(fs, "table")
	require.NoError(t, err)
	table.writesPerSweep = 1
	return table
}

func commit(t require.TestingT, table *Table, pairs []Pair, sync bool) {
	u, err := table.Stage(pairs)
	require.NoError(t, err)
	require.NoError(t, table.Commit(u, table.Height()+1, sync))
	require.Equal(t, u.Root(), table.Root())
}

func randomPairs(rng *rand.Rand, n int) []Pair {
	pairs := make([]Pair, n)
	for i := range pairs {
		key := fmt.Sprint("k", rng.IntN(1500))
		if rng.IntN(20) == 0 {
			key = crowded[rng.IntN(len(crowded))]
		}
		pairs[i] = Pair{[]byte(key), bytes.Repeat([]byte{byte(rng.Uint32())}, rng.IntN(4))}
	}
	return pairs
}

func requireHolds(t require.TestingT, table *Table, m model) {
	require.Equal(t, m.root(), table.Root())
	for _, key := range append([]string{"k0", "k1", "k2", "never written"}, crowded...) {
		want, present := m[key]
		value, found, err := table.Get([]byte(key))
		require.NoError(t, err)
		require.Equal(t, present, found)
		require.Equal(t, want, string(value))

		proof, err := table.Prove([]byte(key))
		require.NoError(t, err)
		hash, found, err := proof.Check(table.Root(), []byte(key))
		require.NoError(t, err)
		require.Equal(t, present, found)
		require.Equal(t, present, hash == chain.Sum(value))
	}
	for key, want := range m {
		value, _, err := table.Get([]byte(key))
		require.NoError(t, err)
		require.Equal(t, want, string(value))
	}
	view, seen, records := table.View(), model{}, 0
	require.NoError(t, view.Each(func(b []byte) error {
		p, _, _ := CutPair(b)
		seen.write([]Pair{p})
		records++
		return nil
	}))
	require.NoError(t, view.Close())
	require.True(t, maps.Equal(m, seen), "the view differs from the model")
	require.Equal(t, len(m), records, "superseded records must go")
}

func TestTableMatchesAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		fs, m := vfs.NewMem(), model{}
		table := open(t, fs)
		defer func() { require.NoError(t, table.Close()) }()
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		for _, size := range rapid.SliceOfN(rapid.IntRange(0, 60), 1, 6).Draw(t, "blocks") {
			pairs := randomPairs(rng, size)
			switch rapid.IntRange(0, 9).Draw(t, "first") {
			case 4:
				require.NoError(t, table.Close())
				table = open(t, fs)
			case 5:
				require.NoError(t, table.Clear())
				clear(m)
			case 6, 7:
				_, err := table.Stage(randomPairs(rng, 50))
				require.NoError(t, err)
			}
			commit(t, table, pairs, false)
			m.write(pairs)
		}
		requireHolds(t, table, m)
	})
}

func TestCrashLeavesAWholeCommitNoOlderThanTheLastSync(t *testing.T) {
	// A crash draws once for each file that Pebble happens to have, so it has its own dice.
	rng, crashes := rand.New(rand.NewPCG(1, 2)), rand.New(rand.NewPCG(3, 4))
	fs, history := vfs.NewCrashableMem(), []model{{}}
	table, synced, lost := open(t, fs), chain.Height(0), 0
	for round := range 18 {
		for range 1 + rng.IntN(6) {
			pairs, sync := randomPairs(rng, rng.IntN(1+rng.IntN(500))), rng.IntN(3) == 0
			commit(t, table, pairs, sync)
			m := maps.Clone(history[len(history)-1])
			m.write(pairs)
			if history = append(history, m); sync {
				synced = table.Height()
			}
		}
		fs = fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: round % 3 * 45, RNG: crashes})
		require.NoError(t, table.Close())
		table = open(t, fs)
		require.GreaterOrEqual(t, table.Height(), synced)
		lost += len(history) - 1 - int(table.Height())
		history = history[:table.Height()+1]
		requireHolds(t, table, history[table.Height()])
	}
	require.Positive(t, lost, "no crash lost anything")
	require.Greater(t, table.head.swept, uint64(2*shards), "the sweep must have gone round")
	require.NoError(t, table.Close())
}

func TestSmallCommitsReachTheDiskUnasked(t *testing.T) {
	fs := vfs.NewCrashableMem()
	table := open(t, fs)
	defer table.Close()
	for range 3 * batchesPerFlush {
		commit(t, table, nil, false)
	}
	require.Eventually(t, func() bool {
		after := open(t, fs.CrashClone(vfs.CrashCloneCfg{}))
		defer after.Close()
		return after.Height() == table.Height()
	}, time.Minute, 10*time.Millisecond)
}

func TestSweepBoundsMemoryJournalAndFiles(t *testing.T) {
	fs, m := vfs.NewMem(), model{}
	table := open(t, fs)
	// The last block is worth more than two rounds of the sweep.
	for _, size := range append(slices.Repeat([]int{100}, 40), 2500) {
		var pairs []Pair
		for i := range size {
			pairs = append(pairs, Pair{fmt.Append(nil, len(m)+i), []byte("v")})
		}
		commit(t, table, pairs, false)
		m.write(pairs)

		waiting, journalled := len(table.waiting.chunks)*chunkCells-len(table.waiting.free), 0
		require.NoError(t, scan(table.db, []byte{journalKind}, []byte{journalKind + 1}, func(_, b []byte) error {
			journalled += len(b) / journalEntrySize
			return nil
		}))
		require.LessOrEqual(t, waiting, shards)
		require.LessOrEqual(t, len(table.waiting.chunks)*chunkCells, shards+size+chunkCells, "cells must be used again")
		require.LessOrEqual(t, len(segmentFiles(t, fs)), shards/shardsPerSegment+2)
		require.LessOrEqual(t, journalled, shards+sweepsPerTrim+size)
	}
	require.NoError(t, table.Close())
	table = open(t, fs)
	requireHolds(t, table, m)
	require.NoError(t, table.Close())
}

func TestStaleUpdateIsRefused(t *testing.T) {
	table := open(t, vfs.NewMem())
	defer table.Close()
	stale, err := table.Stage([]Pair{{Key: []byte("a")}})
	require.NoError(t, err)
	commit(t, table, []Pair{{Key: []byte("b")}}, false)
	require.ErrorContains(t, table.Commit(stale, 2, false), "staged before another commit")
	requireHolds(t, table, model{"b": ""})
}

func (d *database) set(key, value []byte) error {
	return d.Write(false, func(b *pebble.Batch) error { return b.Set(key, value, nil) })
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	for name, c := range map[string]struct {
		key, value []byte
		want       string
	}{
		"newer format": {[]byte{headKind}, []byte{0, 0, 0, 2}, "format version 2"},
		"short head":   {[]byte{headKind}, []byte{0, 0, 0, 1}, "renown repair"},
		"short shard":  {dbKey(shardKind, uint64(0)), []byte{1}, "renown repair"},
		"torn journal": {dbKey(journalKind, uint64(0)), []byte{1}, "renown repair"},
		"lost journal": {dbKey(journalKind, uint64(0)), nil, "was committed"},
	} {
		t.Run(name, func(t *testing.T) {
			fs := vfs.NewMem()
			table := open(t, fs)
			commit(t, table, []Pair{{Key: []byte("a")}}, false)
			require.NoError(t, table.db.set(c.key, c.value))
			require.NoError(t, table.Close())
			_, err := Open(fs, "table")
			require.ErrorContains(t, err, c.want)
		})
	}
}

func TestAlteredRecordIsNotServed(t *testing.T) {
	table := open(t, vfs.NewMem())
	defer table.Close()
	commit(t, table, []Pair{{[]byte("a"), []byte("1")}}, false)
	require.NoError(t, table.db.set(dbKey(recordKind, serial(0)), Pair{[]byte("a"), []byte("2")}.Append(nil)))
	_, _, err := table.Get([]byte("a"))
	require.ErrorIs(t, err, errDamaged)
}

func segmentFiles(t *testing.T, fs vfs.FS) []string {
	names, err := fs.List("table")
	require.NoError(t, err)
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, segmentSuffix) })
}

func TestDamagedPagesAreNamed(t *testing.T) {
	fs, pairs := vfs.NewMem(), randomPairs(rand.New(rand.NewPCG(1, 1)), 3000)
	table := open(t, fs)
	commit(t, table, pairs, false)
	require.NoError(t, table.Close())
	path := fs.PathJoin("table", segmentFiles(t, fs)[0])
	for want, spoil := range map[string]func() (vfs.File, error){
		"cut short": func() (vfs.File, error) { return fs.Create(path, vfs.WriteCategoryUnspecified) },
		"checksum": func() (vfs.File, error) {
			f, err := fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
			require.NoError(t, err)
			_, err = f.WriteAt(make([]byte, 1<<20), 0)
			return f, err
		},
	} {
		f, err := spoil()
		require.NoError(t, errors.Join(err, f.Close()))
		table = open(t, fs)
		_, err = table.Stage(pairs)
		require.ErrorIs(t, err, errDamaged)
		require.ErrorContains(t, err, want)
		require.NoError(t, table.Close())
	}
	require.NoError(t, fs.Remove(path))
	_, err := Open(fs, "table")
	require.ErrorContains(t, err, "is missing")
}

// FuzzProof holds that a root has one proof for a key: any other is refused.
func FuzzProof(f *testing.F) {
	table := open(f, vfs.NewMem())
	commit(f, table, randomPairs(rand.New(rand.NewPCG(1, 1)), 1000), false)
	key, root := []byte(crowded[0]), table.Root()
	honest, err := table.Prove(key)
	require.NoError(f, err)
	for _, other := range crowded {
		proof, err := table.Prove([]byte(other))
		require.NoError(f, err)
		f.Add([]byte(proof))
	}
	require.NoError(f, table.Close())
	for i := 0; i < len(honest); i += hashSize {
		flipped := bytes.Clone(honest)
		flipped[i] ^= 1
		f.Add(flipped)
		f.Add([]byte(honest[:i+1]))
	}
	f.Fuzz(func(t *testing.T, proof []byte) {
		_, _, err := Proof(proof).Check(root, key)
		require.Equal(t, bytes.Equal(proof, honest), err == nil)
	})
}

func FuzzCutPair(f *testing.F) {
	f.Add(Pair{[]byte("key"), []byte("value")}.Append(nil))
	f.Add(bytes.Repeat([]byte{0xff}, 11))
	f.Fuzz(func(t *testing.T, b []byte) {
		if p, rest, ok := CutPair(b); ok {
			again, tail, ok := CutPair(append(p.Append(nil), rest...))
			require.True(t, ok && bytes.Equal(p.Key, again.Key) && bytes.Equal(p.Value, again.Value) && bytes.Equal(rest, tail))
		}
	})
}

func FuzzPage(f *testing.F) {
	page := appendPage(nil, []entry{{record: 1}, {record: 2}})
	f.Add(page)
	f.Add(page[1:])
	f.Fuzz(func(t *testing.T, b []byte) {
		if entries, err := decodePage(nil, b); err == nil && len(b) > 0 {
			require.Equal(t, b, appendPage(nil, entries))
		}
	})
}

func FuzzHead(f *testing.F) {
	f.Add(head{height: 7, records: 9, journal: 3, swept: 2, owed: 1}.encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		if h, err := decodeHead(b); err == nil {
			require.Equal(t, b, h.encode())
		}
	})
}
