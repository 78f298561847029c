package rpc

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/comet"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
	"github.com/renown-bft/renown/internal/server/store"
)

// published is the newest height that clients may see, or 0 before the first block.
func published(s *standing.State) chain.Height {
	if s == nil || s.First() {
		return 0
	}
	return s.Height - 1
}

// top is the published height, whose state it keeps at hand for the read to come.
func (s *Server) top() chain.Height {
	state := s.cfg.Engine.Status().State
	s.history.keepState(state)
	return published(state)
}

// heightArg reads a height up to the newest, which is also its default.
func (s *Server) heightArg(args *jsonrpc.Args, newest chain.Height) (chain.Height, error) {
	h := chain.Height(args.Int("height"))
	switch {
	case args.Err() != nil:
		return 0, args.Err()
	case !args.Has("height") && newest == 0:
		return 0, errors.New("the node has no block yet")
	case !args.Has("height"):
		return newest, nil
	case h <= 0:
		return 0, jsonrpc.Errorf(api.InvalidParams, "height must be greater than 0, but got %d", h)
	case h > newest:
		return 0, fmt.Errorf("height %d must be less than or equal to the current blockchain height %d", h, newest)
	}
	return h, nil
}

// metasAtOnce is CometBFT's bound on blockchain.
const metasAtOnce = 20

func (x *exchange) blockchain(args *jsonrpc.Args) error {
	from, to := chain.Height(args.Int("minHeight")), chain.Height(args.Int("maxHeight"))
	if err := args.Err(); err != nil {
		return err
	}
	if from < 0 || to < 0 {
		return jsonrpc.Errorf(api.InvalidParams, "heights must be non-negative, but got %d and %d", from, to)
	}
	top := x.top()
	if to == 0 || to > top {
		to = top
	}
	if from = max(from, 1, x.cfg.Store.Base(), to-metasAtOnce+1); from > to {
		return fmt.Errorf("min height %d can't be greater than max height %d", from, to)
	}
	// States come cheaply upward, and the reply runs downward.
	var metas [metasAtOnce]*store.Meta
	var after [metasAtOnce]*standing.State
	for h := from; h <= to; h++ {
		var err error
		if metas[to-h], after[to-h], err = x.history.meta(h); err != nil {
			return err
		}
	}
	w := x.out.Object()
	w.Key("last_height").Int(int64(top))
	w.Key("block_metas").List(int(to-from+1), func(i int) { x.format.Meta(w, &metas[i].Head.Header, metas[i].Size, after[i]) })
	w.End()
	return nil
}

func (x *exchange) block(args *jsonrpc.Args) error {
	h, err := x.heightArg(args, x.top())
	if err != nil {
		return err
	}
	return x.writeBlock(h)
}

// byHash answers for the block that the argument names. As in CometBFT, one
// that is not held is no error, but the result given as none.
func (x *exchange) byHash(args *jsonrpc.Args, write func(chain.Height) error, none string) error {
	hash := args.Hash("hash")
	if err := args.Err(); err != nil {
		return err
	}
	h, found, err := x.cfg.Store.HeightOf(hash)
	if err != nil {
		return err
	}
	if !found || h > x.top() {
		x.out.Raw(none)
		return nil
	}
	return write(h)
}

func (x *exchange) blockByHash(args *jsonrpc.Args) error {
	return x.byHash(args, x.writeBlock, `{"block_id":`+comet.NoBlockID+`,"block":null}`)
}

func (x *exchange) headerByHash(args *jsonrpc.Args) error {
	return x.byHash(args, x.writeHeader, `{"header":null}`)
}

func (x *exchange) writeBlock(h chain.Height) error {
	block, err := x.history.block(h)
	if err != nil {
		return err
	}
	before, after, err := x.history.around(h)
	if err != nil {
		return err
	}
	x.format.Block(x.out.Object(), block, before, after)
	if a := block.Records.Adoption; a != nil {
		x.out.Key("adoption")
		err = x.marshal(api.Adoption{Rules: a.Rules, Consented: named(before, a.Signers())})
	}
	x.out.End()
	return err
}

func (x *exchange) blockResults(args *jsonrpc.Args) error {
	h, err := x.heightArg(args, x.top())
	if err != nil {
		return err
	}
	reply, err := x.history.reply(h)
	if err != nil {
		return err
	}
	return comet.BlockResults(&x.out, h, reply)
}

func (x *exchange) header(args *jsonrpc.Args) error {
	h, err := x.heightArg(args, x.top())
	if err != nil {
		return err
	}
	return x.writeHeader(h)
}

func (x *exchange) writeHeader(h chain.Height) error {
	meta, after, err := x.history.meta(h)
	if err != nil {
		return err
	}
	x.format.Header(x.out.Object().Key("header"), &meta.Head.Header, after)
	x.out.End()
	return nil
}

func (x *exchange) commit(args *jsonrpc.Args) error {
	top := x.top()
	h, err := x.heightArg(args, top)
	if err != nil {
		return err
	}
	meta, after, err := x.history.meta(h)
	if err != nil {
		return err
	}
	// Honest nodes hold different certificates; the next block's is the canonical one.
	certificate := meta.Certificate
	if h < top {
		child, _, err := x.history.meta(h + 1)
		if err != nil {
			return err
		}
		certificate = child.Head.Records.Parent
	}
	w := x.out.Raw(`{"signed_header":{`)
	x.format.Header(w.Key("header"), &meta.Head.Header, after)
	x.format.Commit(w.Key("commit"), certificate, after)
	w.End()
	w.Key("canonical").Bool(h < top)
	w.End()
	return nil
}
