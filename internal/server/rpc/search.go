package rpc

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/cometbft/cometbft/libs/pubsub/query"
	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/index"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/comet"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

var errNoIndex = errors.New("the index is off on this node (--index=false), so it cannot look up transactions by hash, or search by event; tx_status still knows recent transactions, and block and block_results read by height")

// findTx sees only published blocks.
func (x *exchange) findTx(hash chain.Hash) (index.Position, bool, error) {
	if x.cfg.Index == nil {
		return index.Position{}, false, errNoIndex
	}
	at, found, err := x.cfg.Index.Find(hash)
	return at, found && at.Height <= x.top(), err
}

func (x *exchange) tx(args *jsonrpc.Args) error {
	hash, prove := args.Hash("hash"), args.Bool("prove")
	if err := args.Err(); err != nil {
		return err
	}
	at, found, err := x.findTx(hash)
	if err != nil {
		return err
	}
	if !found {
		return fmt.Errorf("tx (%s) not found; tx_status says whether it is pending", hash)
	}
	return x.writeTx(at, prove, true)
}

// writeTx is told whether the client named the transaction.
func (x *exchange) writeTx(at index.Position, prove, named bool) error {
	e, err := x.history.executed(at.Height)
	if err != nil {
		return err
	}
	if at.Index >= e.Block.Txs.Len() {
		return fmt.Errorf("the index names transaction %d of block %d, which has %d: stop the node and run `renown repair --keep-blocks`", at.Index, at.Height, e.Block.Txs.Len())
	}
	var leaves []chain.Hash
	if prove {
		leaves = e.Block.Txs.Leaves()
	}
	comet.Tx(&x.out, e.Block, at.Index, e.Reply.TxResults[at.Index], leaves)
	if named {
		x.tell(e.Block.Txs.Hashes[at.Index], at.Height, e.Reply.TxResults[at.Index])
	}
	return nil
}

func (x *exchange) txSearch(args *jsonrpc.Args) error {
	prove := args.Bool("prove")
	return search(x, args, "txs", "asc", x.cfg.Index.Txs, func(at index.Position, q *query.Query) error { return x.writeTx(at, prove, namesTx(q)) })
}

func (x *exchange) blockSearch(args *jsonrpc.Args) error {
	return search(x, args, "blocks", "desc", x.cfg.Index.Blocks, func(h chain.Height, _ *query.Query) error { return x.writeBlock(h) })
}

// search writes a page of matches under the key. The order is the default one.
func search[T any](x *exchange, args *jsonrpc.Args, key, order string, find func(context.Context, index.Search) ([]T, int, error), write func(T, *query.Query) error) error {
	p := pageArgs(args)
	if given := args.String("order_by"); given != "" {
		order = strings.ToLower(given)
	}
	text, q, err := queryArg(args)
	switch {
	case x.cfg.Index == nil:
		return errNoIndex
	case err != nil:
		return err
	case order != "asc" && order != "desc":
		return jsonrpc.Errorf(api.InvalidParams, "order_by is %s: want asc or desc", jsonrpc.Excerpt([]byte(order)))
	}
	var found []T
	var total int
	if top := x.top(); top > 0 {
		found, total, err = find(x.ctx, index.Search{Query: text, MaxHeight: top, Descending: order == "desc", Offset: p.offset(), Limit: p.size})
	}
	switch {
	case errors.Is(err, index.ErrBadQuery) || errors.Is(err, index.ErrTooBroad):
		return jsonrpc.Errorf(api.InvalidParams, "%v", err)
	case x.ctx.Err() != nil:
		return interrupted(x.ctx)
	case err != nil:
		return err
	}
	if err := p.within(total); err != nil {
		return err
	}
	w := x.out.Object()
	w.Key(key).Array()
	for i, match := range found {
		if x.ctx.Err() != nil {
			return interrupted(x.ctx)
		}
		if i > 0 && x.full() {
			return fmt.Errorf("the reply has reached the limit of %d bytes after %d results: lower per_page", x.limits.ReplyBytes, i)
		}
		if err := write(match, q); err != nil {
			return err
		}
	}
	w.EndArray()
	w.Key("total_count").Int(int64(total))
	w.End()
	return nil
}

// queryArg reads an event query, and any fault in the arguments read before it.
func queryArg(args *jsonrpc.Args) (string, *query.Query, error) {
	args.Require("query")
	text := args.String("query")
	if err := args.Err(); err != nil {
		return "", nil, err
	}
	if len(text) > index.MaxQueryBytes {
		return "", nil, jsonrpc.Errorf(api.InvalidParams, "the query has %d bytes, over the limit of %d", len(text), index.MaxQueryBytes)
	}
	q, err := query.New(text)
	if err != nil {
		return "", nil, jsonrpc.Errorf(api.InvalidParams, "failed to parse query %q: %v; want conditions such as tx.height>5 AND app.key='colour'", text, err)
	}
	for _, c := range q.Syntax() {
		// The parser lets such a number through, and matching would then panic.
		if c.Arg != nil && c.Arg.Type == syntax.TNumber && c.Arg.Number() == nil {
			return "", nil, jsonrpc.Errorf(api.InvalidParams, "in the query, %s is not a number: put text in 'quotes'", c.Arg)
		}
	}
	return text, q, nil
}

// page is a page of a list, counted from 1.
type page struct {
	number int64
	size   int
}

// pageSize is CometBFT's: 30 unless given, and 100 at most.
func pageSize(given int64) int {
	if given < 1 {
		return 30
	}
	return int(min(given, 100))
}

func pageArgs(args *jsonrpc.Args) page {
	p := page{1, pageSize(args.Int("per_page"))}
	if args.Has("page") {
		p.number = args.Int("page")
	}
	return p
}

// offset cannot overflow, whatever the number.
func (p page) offset() int {
	return int(min(max(p.number, 1)-1, math.MaxInt/int64(p.size)-1)) * p.size
}

func (p page) within(total int) error {
	if pages := max(1, (total+p.size-1)/p.size); p.number < 1 || p.number > int64(pages) {
		return jsonrpc.Errorf(api.InvalidParams, "page should be within [1, %d] range, given %d", pages, p.number)
	}
	return nil
}
