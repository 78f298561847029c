package index

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

// payments has one event for each transaction, with a rising number and one of 100 users.
func payments(t testing.TB, blocks, each int) *node {
	n, at := newNode(t, vfs.NewMem()), 0
	n.App = func(b *chain.Block) *abci.ResponseFinalizeBlock {
		reply := new(abci.ResponseFinalizeBlock)
		for range b.Txs.Len() {
			event := chaintest.Event("pay", "user", fmt.Sprint("u", at%100), "at", fmt.Sprint(at), "coin", "gold", "memo", fmt.Sprint("m", at))
			reply.TxResults, at = append(reply.TxResults, &abci.ExecTxResult{Events: []abci.Event{event}}), at+1
		}
		return reply
	}
	for h := range blocks {
		txs := make([]string, each)
		for i := range txs {
			txs[i] = fmt.Sprint(h, "/", i)
		}
		must(t, n.commit(txs...))
	}
	return n
}

// searchPayments expects 46 blocks, and more events than a search may visit.
func searchPayments(t *testing.T, n *node, each int) {
	last := 46*each - 1
	for query, want := range map[string]int{
		fmt.Sprintf("pay.user='u5' AND pay.at>=%d AND tx.height=46", last-199):   2,
		fmt.Sprintf("pay.at=%d", last-3):                                         1,
		fmt.Sprintf("pay.at>%d", last-10):                                        10,
		fmt.Sprintf("pay.at>=%d AND pay.at<%d", last/2, last/2+7):                7,
		fmt.Sprintf("pay.coin='gold' AND pay.memo EXISTS AND pay.at=%d", last/3): 1,
		"pay.at<5":                                5,
		"pay.user='u5' AND pay.at>=100":           46*each/100 - 1,
		"pay.memo CONTAINS 'm' AND tx.height = 7": each,
		"pay.memo CONTAINS 'm' AND tx.hash = '" + chain.Sum([]byte("9/9")).String() + "'": 1,
	} {
		began := time.Now()
		_, total, err := n.Txs(t.Context(), Search{Query: query, Limit: 5})
		t.Logf("%s: %s", query, time.Since(began))
		require.NoError(t, err, query)
		require.Equal(t, want, total, query)
	}
	_, _, err := n.Txs(t.Context(), Search{Query: "pay.coin='gold' AND pay.at>=0"})
	require.ErrorIs(t, err, ErrTooBroad)
}

func TestASearchCostsWhatItsNarrowestConditionDoes(t *testing.T) {
	const each = 500
	n := payments(t, 46, each)
	n.maxWork = 46 * each / 2
	searchPayments(t, n, each)
}

// everyWay gives what each way finds for a query when it runs alone.
func everyWay(t *testing.T, n *node, text string, kind byte) (found [][]Position) {
	s := &searcher{plan: plan{from: 1, to: n.Height()}, ctx: t.Context(), store: n.store, kind: kind, most: MaxWork}
	must(t, s.parse(text, kind))
	must(t, n.db.View(nil, nil, func(it *pebble.Iterator) error {
		s.it = it
		try := func(w way) []place {
			_, places, err := s.race(w)
			must(t, err)
			return places
		}
		results := [][]place{try((*attempt).readHeights)}
		for _, c := range s.loose {
			places := try(func(a *attempt) ([]place, error) { return a.collect(c) })
			results = append(results,
				try(func(a *attempt) ([]place, error) { return a.filter(places, s.exact, s.loose) }),
				try(func(a *attempt) ([]place, error) { return a.readPlaces(places) }))
		}
		for _, places := range results {
			var positions []Position
			for _, at := range places {
				positions = append(positions, at.Position)
			}
			found = append(found, slices.Compact(positions))
		}
		return nil
	}))
	return found
}

func TestEveryWayFindsTheSame(t *testing.T) {
	n, hits := busy(t), 0
	for _, first := range []string{"e.a > 1", "e.b < 7 AND e.b >= 2", "e.b EXISTS"} {
		for _, second := range conditions[:15] {
			for _, kind := range []byte{txEventKind, blockEventKind} {
				found := everyWay(t, n, first+" AND "+second, kind)
				for _, other := range found[1:] {
					require.Equal(t, found[0], other, "%s AND %s", first, second)
				}
				hits += min(1, len(found[0]))
			}
		}
	}
	require.Greater(t, hits, 45)
}

func comparison(t *testing.T, rng *rand.Rand, number string) (syntax.Condition, func(string) bool) {
	parsed, err := syntax.Parse("a.b " + []string{"=", "<", "<=", ">", ">="}[rng.IntN(5)] + " " + number)
	must(t, err)
	holds, err := predicate(parsed[0])
	must(t, err)
	return parsed[0], holds
}

func TestNoMatchIsPassedOver(t *testing.T) {
	values := []string{""}
	for range 4 {
		var longer []string
		for _, v := range values {
			for _, c := range "0129.e-x" {
				longer = append(longer, v+string(c))
			}
		}
		values = longer
	}
	rng, skipped := rand.New(rand.NewPCG(1, 2)), 0
	for range 30 {
		var s span
		c, holds := comparison(t, rng, []string{"0", "1", "1.9", "9", "10", "12", "19.9", "99", "121", "209", "1000", "2190", "99999"}[rng.IntN(13)])
		s.narrow(c)
		starts := map[string]bool{}
		for _, v := range values {
			if start := s.hopeless(v); start != v {
				starts[start] = true
				skipped++
			}
		}
		for _, v := range values {
			require.False(t, holds(v) && (starts[v[:1]] || starts[v[:2]] || starts[v[:3]]), "%s passes over %q", c, v)
		}
	}
	require.Greater(t, skipped, 30*len(values)/4)
}

func TestAnAbridgedValueComparesAsTheWholeDoes(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	zeros, nines := strings.Repeat("0", 600), strings.Repeat("9", 600)
	for _, value := range []string{nines, "-" + nines, zeros, zeros + "7", "7." + zeros, "0." + zeros + "1", "6." + nines, "7x" + nines, "x" + nines, zeros + "7stake", "." + nines} {
		for range 30 {
			number := []string{"0", "7", "6.99", "1", nines[:200]}[rng.IntN(5)]
			c, holds := comparison(t, rng, number)
			short := Abridge(value, len(number))
			require.Less(t, len(short), 210)
			require.Equal(t, holds(value), holds(short), "%.20s on %.20s, abridged to %.20s", c, value, short)
		}
	}
}
