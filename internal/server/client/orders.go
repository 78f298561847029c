package client

import (
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// Operator gives orders to the node whose key it holds, one at a time.
type Operator struct {
	client  *Client
	key     ed25519.PrivateKey
	genesis chain.Hash
	// next came with the last reply, which saves a call for each order.
	next api.Challenge
}

// Operator makes no connection.
func (c *Client) Operator(key ed25519.PrivateKey, genesis chain.Hash) *Operator {
	return &Operator{client: c, key: key, genesis: genesis}
}

// Order returns once the node's agent has taken the order. Its refusal is an *api.Error.
func (o *Operator) Order(ctx context.Context, order []byte) error {
	// Agents compare names byte for byte.
	order = textfile.ComposeJSON(order)
	if o.next.Challenge != "" {
		// It may have expired, or be from before a restart. Nothing has happened then.
		err := o.answer(ctx, order)
		if refusal, ok := errors.AsType[*api.Error](err); !ok || refusal.Code != api.TryAgain {
			return err
		}
	}
	if err := o.client.Call(ctx, "challenge", nil, &o.next); err != nil {
		return err
	}
	return o.answer(ctx, order)
}

func (o *Operator) answer(ctx context.Context, order []byte) error {
	c := o.next
	o.next = api.Challenge{}
	if address := chain.PubKey(o.key.Public().(ed25519.PublicKey)).Address(); c.Address != address.String() || c.Genesis != o.genesis.String() {
		return fmt.Errorf("%s is member %.8s of the chain %.8s, but this home is %.8s of %s: give the home of that node, or the address of this home's",
			o.client, textfile.Clip(c.Address), textfile.Clip(c.Genesis), address, o.genesis.Short())
	}
	proof := ed25519.Sign(o.key, api.OrderBytes(o.genesis, c.Challenge, order))
	err := o.client.Call(ctx, "order", Params{"order": string(order), "challenge": c.Challenge, "proof": hex.EncodeToString(proof)}, &o.next)
	if unanswered(err) {
		return fmt.Errorf("%w; the node may have taken the order all the same", err)
	}
	return err
}

// Points gives every point, or one with up to so many of its earlier changes.
// Height 0 is the one being decided.
func (c *Client) Points(ctx context.Context, point string, history int, height chain.Height) (p api.Points, err error) {
	err = c.Call(ctx, "points", atHeight(Params{"point": textfile.Compose(strings.TrimSpace(point)), "history": strconv.Itoa(history)}, height), &p)
	return p, err
}

// ProtocolQuery asks the protocol a question of its own.
func (c *Client) ProtocolQuery(ctx context.Context, topic string, params []byte, height chain.Height) (answer json.RawMessage, err error) {
	err = c.Call(ctx, "protocol_query", atHeight(Params{"topic": topic, "params": string(textfile.ComposeJSON(params))}, height), &answer)
	return answer, err
}

func atHeight(params Params, height chain.Height) Params {
	if height != 0 {
		params["height"] = strconv.FormatInt(int64(height), 10)
	}
	return params
}
