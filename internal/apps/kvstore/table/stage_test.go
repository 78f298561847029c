package table

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func TestHashesThatStartAlikeAreSortedWhole(t *testing.T) {
	high, low, other := chain.Hash{7: 1, 31: 2}, chain.Hash{7: 1, 31: 1}, chain.Hash{7: 2}
	keys := []chain.Hash{other, high, low, high, {1}, low}
	u := Update{pairs: make([]Pair, len(keys)), sums: append(keys, make([]chain.Hash, len(keys))...)}
	u.sortEntries()
	require.Equal(t, []entry{{key: low, record: 5}, {key: high, record: 3}, {key: other, record: 0}, {key: chain.Hash{1}, record: 4}}, u.entries)
	require.Equal(t, []bool{true, false, false, true, true, true}, u.wins)
}

func TestPagesFarApartInAShardAreReadApart(t *testing.T) {
	var pairs []Pair
	for i := 0; len(pairs) < 4*readGap/entrySize; i++ {
		key := fmt.Append(nil, i)
		if hash := chain.Sum(key); bucketOf(&hash) < shardBuckets {
			pairs = append(pairs, Pair{key, []byte("old")})
		}
	}
	slices.SortFunc(pairs, func(a, b Pair) int { return compareKeys(new(chain.Sum(a.Key)), new(chain.Sum(b.Key))) })
	table, m := open(t, vfs.NewMem()), model{}
	defer table.Close()
	commit(t, table, pairs, false)
	m.write(pairs)

	var ends []Pair
	for _, i := range []int{0, 9, len(pairs) - 9, len(pairs) - 1} {
		ends = append(ends, Pair{pairs[i].Key, []byte("new")})
	}
	u, err := table.Stage(ends)
	require.NoError(t, err)
	n, _, _ := table.shards[0].pages.nearby(u.entries)
	require.Equal(t, 2, n)
	require.NoError(t, table.Commit(u, 2, false))
	m.write(ends)
	requireHolds(t, table, m)
}
