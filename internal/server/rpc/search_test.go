package rpc

import (
	"fmt"
	"testing"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func TestTxComesWithAProofThatCometBFTAccepts(t *testing.T) {
	n, ctx := start(t), t.Context()
	c := n.client()
	for _, count := range []int{1, 2, 7} {
		b := n.commit(numbered(count, count)...)
		root := must(c.Header(ctx, nil))(t).Header.DataHash
		for i, hash := range b.Txs.Hashes {
			got := must(c.Tx(ctx, hash[:], true))(t)
			equal(t, "place", fmt.Sprint(got.Height, got.Index, got.Hash), fmt.Sprint(b.Header.Height, i, hash))
			equal(t, "tx", []byte(got.Tx), b.Txs.Data[i])
			equal(t, "result", &got.TxResult, resultOf(string(got.Tx), b.Header.Height))
			check(t, got.Proof.Validate(root))
			got.Proof.Data[0] ^= 1
			equal(t, "a changed transaction is proven", got.Proof.Validate(root) == nil, false)
		}
	}
	// Stored and indexed is not yet published.
	_, publish := n.decide("new=1")
	hash := hashOf("new=1")
	_, err := c.Tx(ctx, hash[:], false)
	says(t, err, "not found")
	equal(t, "matches", must(c.TxSearch(ctx, "app.key='new'", false, nil, nil, ""))(t).TotalCount, 0)
	publish()
	equal(t, "height", must(c.Tx(ctx, hash[:], false))(t).Height, 4)

	n.with(func() { clear(n.fates) })
	equal(t, "beyond the replay window", n.txStatus("new=1").Height, 4)
}

func TestSearchesPage(t *testing.T) {
	n, ctx := start(t, func(c *Config) { c.Limits.ReplyBytes = 5 << 10 }), t.Context()
	c := n.client()
	_, publish := n.decide("a=0", "b=0")
	equal(t, "before the first block", must(c.TxSearch(ctx, "app.key='a'", false, nil, nil, ""))(t).TotalCount, 0)
	publish()
	for i := range 4 {
		n.commit(fmt.Sprint("b=", i+1), fmt.Sprint("a=", i+1))
	}
	n.commit()
	txs := func(query string, page int, order string) string {
		found := must(c.TxSearch(ctx, query, true, &page, new(2), order))(t)
		text := fmt.Sprint(found.TotalCount)
		for _, tx := range found.Txs {
			check(t, tx.Proof.Validate(tx.Proof.RootHash))
			text += " " + string(tx.Tx)
		}
		return text
	}
	equal(t, "page", txs("app.key='a'", 1, ""), "5 a=0 a=1")
	equal(t, "page", txs("app.key='a'", 3, "asc"), "5 a=4")
	equal(t, "page", txs("app.key='b' AND tx.height<=4", 2, "desc"), "4 b=1 b=0")
	equal(t, "page", txs("tx.hash='"+hashOf("a=2").String()+"'", 1, ""), "1 a=2")
	for _, page := range []int{-1, 0, 4, 1 << 62} {
		_, err := c.TxSearch(ctx, "app.key='a'", false, &page, new(2), "")
		says(t, err, "within [1, 3]")
	}
	says(t, n.get(`/tx_search?query="a.b=1"&order_by=up`).Error, "want asc or desc")

	blocks := must(c.BlockSearch(ctx, "tally.txs=2", nil, new(2), ""))(t)
	equal(t, "blocks", fmt.Sprint(blocks.TotalCount, blocks.Blocks[0].Block.Height, blocks.Blocks[1].Block.Height), "5 5 4")
	_, err := c.BlockSearch(ctx, "block.height>0", nil, nil, "")
	says(t, err, "lower per_page")
}

func TestWithoutTheIndexOnlyLookUpsAreOff(t *testing.T) {
	n, ctx := start(t, func(c *Config) { c.Index = nil }), t.Context()
	c, block := n.client(), n.commit("a=1").Hash()
	for _, path := range []string{"/tx?hash=" + hashOf("a=1").String(), "/tx_search?query=a.b=1", "/block_search?query=a.b=1"} {
		says(t, n.get(path).Error, "--index=false")
	}
	equal(t, "status", must(c.Status(ctx))(t).TxIndexEnabled(), false)
	equal(t, "block", must(c.BlockByHash(ctx, block[:]))(t).Block.Height, 1)
	equal(t, "retry", must(c.BroadcastTxCommit(ctx, []byte("a=1")))(t).TxResult.Log, "ran at 1")
	equal(t, "recent", n.txStatus("a=1").Status, api.Committed)
	says(t, fmt.Errorf("%s", n.txStatus("z").Note), "--index=false")
}
