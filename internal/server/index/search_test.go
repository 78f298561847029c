package index

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/libs/pubsub/query"
	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

var (
	long   = strings.Repeat("long", 30)
	values = []string{"", "1", "2", "10", "2.5", "7stake", "ab", "abc", "\xff\xff", long, long + "er", "2024-05-01", "2024-05-01T10:00:00Z"}
	// conditions name the tags e.a and e.b, and H for the height.
	conditions = []string{
		"e.a = '1'", "e.b = 'ab'", "e.a = ''", "e.b = '" + long + "'", "e.a = 2", "e.a > 2", "e.b <= 7", "e.b < 2.6", "e.b > 1",
		"e.a CONTAINS 'b'", "e.b CONTAINS 'ger'", "e.a EXISTS", "e.b EXISTS", "e.hidden EXISTS", "e.a >= DATE 2024-01-01",
		"e.b < TIME 2025-01-01T00:00:00Z", "H > 7", "H >= 7", "H < 20.5", "H <= 20", "H = 11", "H = 11.5", "H = '12'", "H EXISTS",
		"H > 99999999999999999999999",
	}
)

// busy has 30 blocks of random events.
func busy(t testing.TB) *node {
	n, rng := newNode(t, vfs.NewMem()), rand.New(rand.NewPCG(3, 4))
	events := func() (list []abci.Event) {
		for range rng.IntN(4) {
			e := chaintest.Event("e", "a", values[rng.IntN(len(values))], "b", values[rng.IntN(len(values))], "b", values[rng.IntN(len(values))])
			e.Attributes = append(e.Attributes[rng.IntN(2):], abci.EventAttribute{Key: "hidden", Value: "1"})
			list = append(list, e)
		}
		return list
	}
	n.App = func(b *chain.Block) *abci.ResponseFinalizeBlock {
		reply := &abci.ResponseFinalizeBlock{Events: events()}
		for range b.Txs.Len() {
			reply.TxResults = append(reply.TxResults, &abci.ExecTxResult{Events: events()})
		}
		return reply
	}
	for h := range 30 {
		txs := make([]string, h%7)
		for i := range txs {
			txs[i] = fmt.Sprint(h, "/", i)
		}
		must(t, n.commit(txs...))
	}
	return n
}

// matches asks CometBFT's matcher about each event in turn.
func matches(q *query.Query, heightTag string, h chain.Height, events []abci.Event) bool {
	return slices.ContainsFunc(append([]abci.Event{{}}, events...), func(e abci.Event) bool {
		flat := map[string][]string{heightTag: {fmt.Sprint(h)}}
		for _, a := range e.Attributes {
			if a.Index {
				flat[e.Type+"."+a.Key] = append(flat[e.Type+"."+a.Key], a.Value)
			}
		}
		// The bounds on a number must be met by one value.
		bounds := map[string]syntax.Query{}
		for _, c := range q.Syntax() {
			if c.Arg != nil && c.Arg.Type == syntax.TNumber && c.Op != syntax.TEq {
				bounds[c.Tag] = append(bounds[c.Tag], c)
			}
		}
		ok, _ := q.Matches(flat)
		for tag, all := range bounds {
			within, _ := query.Compile(all)
			ok = ok && slices.ContainsFunc(flat[tag], func(v string) bool {
				ok, _ := within.Matches(map[string][]string{tag: {v}})
				return ok
			})
		}
		return ok
	})
}

func pageOf[T any](all []T, s Search) []T {
	if s.Descending {
		slices.Reverse(all)
	}
	return all[min(s.Offset, len(all)):min(s.Offset+s.Limit, len(all))]
}

func TestSearchesAgreeWithTheMatcher(t *testing.T) {
	n, rng, hits, rounds := busy(t), rand.New(rand.NewPCG(5, 6)), 0, 600
	if testing.Short() {
		rounds = 100
	}
	for range rounds {
		var parts []string
		for range 1 + rng.IntN(3) {
			parts = append(parts, conditions[rng.IntN(len(conditions))])
		}
		text := strings.Join(parts, " AND ")
		txs := Search{Descending: rng.IntN(2) == 0, Offset: rng.IntN(3) * rng.IntN(9), Limit: rng.IntN(40), MaxHeight: chain.Height(25 + rng.IntN(9))}
		blocks := txs
		txs.Query, blocks.Query = strings.ReplaceAll(text, "H ", txHeightTag+" "), strings.ReplaceAll(text, "H ", blockHeightTag+" ")

		var wantTxs []Position
		var wantBlocks []chain.Height
		txQuery, blockQuery := query.MustCompile(txs.Query), query.MustCompile(blocks.Query)
		for h := chain.Height(1); h <= min(30, txs.MaxHeight); h++ {
			reply := n.At(h).Reply
			if matches(blockQuery, blockHeightTag, h, reply.Events) {
				wantBlocks = append(wantBlocks, h)
			}
			for i, result := range reply.TxResults {
				if matches(txQuery, txHeightTag, h, result.Events) {
					wantTxs = append(wantTxs, Position{h, i})
				}
			}
		}
		if got, total, err := n.Txs(t.Context(), txs); err != nil || total != len(wantTxs) || !slices.Equal(got, pageOf(wantTxs, txs)) {
			t.Fatalf("%+v: got %v of %d, %v; want a page of %v", txs, got, total, err, wantTxs)
		}
		if got, total, err := n.Blocks(t.Context(), blocks); err != nil || total != len(wantBlocks) || !slices.Equal(got, pageOf(wantBlocks, blocks)) {
			t.Fatalf("%+v: got %v of %d, %v; want a page of %v", blocks, got, total, err, wantBlocks)
		}
		hits += min(1, len(wantTxs))
	}
	if hits < rounds/4 {
		t.Errorf("only %d of %d queries matched anything", hits, rounds)
	}
}

func TestSearchByHashAndItsLimits(t *testing.T) {
	n := newNode(t, vfs.NewMem())
	var txs []string
	for i := range 200 {
		txs = append(txs, fmt.Sprint("common=", i))
	}
	must(t, n.commit(txs...))
	n.maxWork = 50
	hash := "tx.hash = '" + chain.Sum([]byte("common=7")).String() + "'"
	for _, c := range []struct {
		query string
		total int
		err   error
	}{
		{hash, 1, nil},
		{strings.ToLower(hash) + " AND app.value = '7'", 1, nil},
		{hash + " AND app.value = '8'", 0, nil},
		{hash + " AND tx.height > 1", 0, nil},
		{"app.key = 'common' AND app.value = '150'", 1, nil},
		{"app.value = '150' AND app.key = 'common'", 1, nil},
		{"tx.height = 1", 200, nil},
		{"app.key = 'common'", 0, ErrTooBroad},
		{"app.value > 198", 0, ErrTooBroad},
		{"", 0, ErrBadQuery},
		{"app.key =", 0, ErrBadQuery},
		{"tx.hash = 'AB'", 0, ErrBadQuery},
		{"tx.height CONTAINS '1'", 0, ErrBadQuery},
		{"a.b = '" + strings.Repeat("x", MaxQueryBytes) + "'", 0, ErrBadQuery},
		{strings.Repeat("a.b = 1 AND ", MaxConditions) + "a.b = 1", 0, ErrBadQuery},
	} {
		if _, total, err := n.Txs(t.Context(), Search{Query: c.query, Limit: 5}); total != c.total || !errors.Is(err, c.err) {
			t.Errorf("%.80s: got %d, %v; want %d, %v", c.query, total, err, c.total, c.err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := n.Txs(ctx, Search{Query: "app.value = '7'"}); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancelling: %v", err)
	}
}

func FuzzSearch(f *testing.F) {
	n := busy(f)
	for _, c := range conditions {
		f.Add(strings.ReplaceAll(c, "H ", "tx.height ")+" AND e.a EXISTS", 0, 10)
	}
	f.Fuzz(func(t *testing.T, text string, offset, limit int) {
		s := Search{Query: text, Offset: offset, Limit: limit}
		txs, total, err := n.Txs(t.Context(), s)
		if err != nil && !errors.Is(err, ErrBadQuery) || len(txs) > min(total, max(0, limit)) {
			t.Errorf("%d of %d transactions, %v", len(txs), total, err)
		}
		blocks, total, err := n.Blocks(t.Context(), s)
		if err != nil && !errors.Is(err, ErrBadQuery) || len(blocks) > total || total > 30 {
			t.Errorf("%d of %d blocks, %v", len(blocks), total, err)
		}
	})
}
