package rpc

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
	"github.com/renown-bft/renown/internal/server/store"
)

func (x *exchange) protocolQuery(args *jsonrpc.Args) error {
	args.Require("topic")
	return x.ask(args, args.String("topic"), []byte(cmp.Or(args.String("params"), "{}")))
}

func (x *exchange) points(args *jsonrpc.Args) error {
	params, err := json.Marshal(struct {
		Point   string `json:"point,omitempty"`
		History int64  `json:"history"`
	}{args.String("point"), args.Int("history")})
	if err != nil {
		return err
	}
	return x.ask(args, "points", params)
}

// ask puts a question to the protocol's state at the height in args.
func (x *exchange) ask(args *jsonrpc.Args, topic string, params []byte) error {
	if err := args.Err(); err != nil {
		return err
	}
	if len(params) > api.MaxOrderBytes {
		return jsonrpc.Errorf(api.InvalidParams, "the query has %d bytes: want at most %d", len(params), api.MaxOrderBytes)
	}
	state, err := x.stateArg(args)
	if err != nil {
		return err
	}
	var answer []byte
	switch s := state.Protocol.(type) {
	case protocol.Chronicler:
		answer, err = s.Chronicle(topic, params, x.past)
	case protocol.Querier:
		answer, err = s.Query(topic, params)
	default:
		err = fmt.Errorf("%w: got %s, and it has no topics", protocol.ErrNoTopic, jsonrpc.Excerpt([]byte(topic)))
	}
	if errors.Is(err, protocol.ErrNoTopic) {
		return jsonrpc.Errorf(api.InvalidParams, "this network runs %s, and %.200v", state.Chain.Definition.Name, err)
	}
	if err == nil {
		x.out.Encoded(answer)
	}
	return err
}

func (x *exchange) past(h chain.Height) (*chain.Head, error) {
	if x.ctx.Err() != nil {
		return nil, interrupted(x.ctx)
	}
	meta, err := x.cfg.Store.Meta(h)
	if errors.Is(err, store.ErrPruned) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return meta.Head, nil
}
