package rpc

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// A page of heads ends at headsAtOnce, or once it holds headsBytes.
const (
	headsAtOnce = 1000
	headsBytes  = 4 << 20
)

// heads gives what a client needs to check the chain for itself, which
// CometBFT's form of a header cannot carry.
func (x *exchange) heads(args *jsonrpc.Args) error {
	args.Require("from")
	from, to, top := chain.Height(args.Int("from")), chain.Height(args.Int("to")), x.top()
	switch {
	case args.Err() != nil:
		return args.Err()
	case from < 1 || to != 0 && to < from:
		return jsonrpc.Errorf(api.InvalidParams, "from is %d and to is %d: want 1 <= from <= to", from, to)
	case from > top:
		return fmt.Errorf("height %d must be less than or equal to the current blockchain height %d", from, top)
	case to == 0 || to > top:
		to = top
	}
	if err := x.history.held(from); err != nil {
		return err
	}
	var page api.Heads
	for h, size := from, 0; h <= to && h < from+headsAtOnce && size < headsBytes; h++ {
		meta, err := x.cfg.Store.Meta(h)
		if err != nil {
			return err
		}
		head, certificate := wire.EncodeHead(meta.Head), wire.EncodeCertificate(meta.Certificate)
		page.Heads, page.Certificates = append(page.Heads, head), append(page.Certificates, certificate)
		size += len(head) + len(certificate)
	}
	return x.marshal(page)
}
