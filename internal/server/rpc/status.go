package rpc

import (
	"encoding/hex"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/comet"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// dialect is what node_info gives as the version, by which clients choose how to speak.
const dialect = "0.38.0+renown"

func (x *exchange) health(*jsonrpc.Args) error {
	x.out.Raw("{}")
	return nil
}

func (x *exchange) status(*jsonrpc.Args) error {
	st := x.cfg.Engine.Status()
	w := x.out.Object()
	x.nodeInfo(w.Key("node_info"), st.State, x.cfg.Self, x.cfg.Moniker, x.cfg.PeerAddress)
	index := "on"
	if x.cfg.Index == nil {
		index = "off"
	}
	w.Raw(`"other":{"tx_index":`).String(index)
	w.Key("rpc_address").String(x.address)
	w.End()
	w.End()

	x.syncInfo(w.Key("sync_info"), &st)

	var power chain.Power
	if st.State != nil {
		if id := st.State.Members.Find(x.cfg.Self); id != chain.Nobody {
			power = st.State.Members[id].Power
		}
	}
	comet.Identity(w.Key("validator_info").Object(), x.cfg.Self)
	w.Key("voting_power").Int(int64(power))
	w.End()

	w.Key("consensus")
	err := x.marshal(x.Consensus(&st))
	w.End()
	return err
}

// nodeInfo opens the description of a node, and leaves it open.
func (s *Server) nodeInfo(w *jsonrpc.Writer, state *standing.State, key chain.PubKey, moniker, address string) {
	params := &s.cfg.Chain.Genesis.Params
	if state != nil {
		params = &state.Params
	}
	id := key.Address()
	w.Raw(`{"protocol_version":{"p2p":"0","block":`).Int(comet.BlockProtocol)
	w.Key("app").Uint(params.AppVersion)
	w.End()
	w.Key("id").String(hex.EncodeToString(id[:]))
	w.Key("listen_addr").String(address)
	w.Key("network").String(s.cfg.Chain.Genesis.ChainID)
	w.Raw(`"version":"` + dialect + `","channels":""`)
	w.Key("moniker").String(moniker)
}

// landmark is what status shows of a block. The zero value is none.
type landmark struct {
	height  chain.Height
	hash    []byte
	appHash []byte
	time    chain.Time
}

func (l *landmark) write(w *jsonrpc.Writer, prefix string) {
	w.Key(prefix + "_block_hash").Hex(l.hash)
	w.Key(prefix + "_app_hash").Hex(l.appHash)
	w.Key(prefix + "_block_height").Int(int64(l.height))
	w.Key(prefix + "_block_time").Time(time.Unix(0, int64(l.time)))
}

func (s *Server) syncInfo(w *jsonrpc.Writer, st *Status) {
	latest, earliest := &landmark{}, &landmark{}
	if top := published(st.State); top > 0 {
		latest, earliest = &landmark{top, st.State.Parent[:], st.State.Last.AppHash, st.State.Time}, s.history.earliest(top)
	}
	latest.write(w.Object(), "latest")
	earliest.write(w, "earliest")
	w.Key("catching_up").Bool(st.CatchingUp)
	w.End()
}

// Consensus is what status adds to CometBFT's.
func (s *Server) Consensus(st *Status) api.Consensus {
	c := api.Consensus{
		Version: s.cfg.Version, Protocol: s.cfg.Chain.Definition.Name, GenesisHash: s.cfg.Chain.Domain.Genesis.String(),
		Missing: []api.Member{}, Unlinked: []api.Member{}, MempoolTxs: st.MempoolTxs, Ready: st.NotReady == nil,
	}
	if st.NotReady != nil {
		c.NotReady = st.NotReady.Error()
	}
	c.RulesStatus = rulesStatus(st)
	state := st.State
	if state == nil {
		return c
	}
	lineup := state.LineupWith(st.Execution.Updates)
	c.Height, c.Round, c.Leader = state.Height, st.Round, member(state, lineup.Leader(st.Round))
	c.Voters, c.ColludersToFork = len(lineup.Voters.IDs()), colluders(lineup.Voters)

	linked := map[chain.PubKey]bool{s.cfg.Self: true}
	for _, p := range st.Peers {
		linked[p.Key] = true
	}
	var weight chain.Power
	for i, m := range state.Members {
		id := chain.MemberID(i)
		if m.Power == 0 {
			continue
		}
		c.Members++
		if state.Attendance(id).Missing {
			c.Missing = append(c.Missing, member(state, id))
		}
		if linked[m.Key] {
			weight += lineup.Voters.Weight(id)
		} else {
			c.Unlinked = append(c.Unlinked, member(state, id))
		}
	}
	c.QuorumLinked = weight >= lineup.Voters.Quorum()
	return c
}

// colluders is the fewest voters whose weight exceeds f.
func colluders(voters chain.Voters) (n int) {
	weights := slices.Sorted(slices.Values(voters.Weights()))
	for sum := chain.Power(0); sum <= voters.Tolerated(); n++ {
		sum += weights[len(weights)-1-n]
	}
	return n
}

func (x *exchange) netInfo(*jsonrpc.Args) error {
	st := x.cfg.Engine.Status()
	names := map[chain.PubKey]string{}
	if st.State != nil {
		for _, m := range st.State.Members {
			names[m.Key] = m.Name
		}
	}
	w := x.out.Raw(`{"listening":true`)
	w.Key("listeners").List(1, func(int) { w.String(x.cfg.PeerAddress) })
	w.Key("n_peers").Int(int64(len(st.Peers)))
	w.Key("peers").List(len(st.Peers), func(i int) {
		p := &st.Peers[i]
		x.nodeInfo(w.Object().Key("node_info"), st.State, p.Key, chain.Member{Key: p.Key, Name: names[p.Key]}.Label(), p.Listen)
		// A peer does not say what it serves to clients. Some of them take only "on" or "off".
		w.Raw(`"other":{"tx_index":"off","rpc_address":""}}`)
		w.Key("is_outbound").Bool(p.Outbound)
		comet.Connection(w.Key("connection_status"), p.Since, time.Since(p.Since), p.Sent, p.Received)
		host, _, _ := net.SplitHostPort(p.Address)
		w.Key("remote_ip").String(host)
		w.End()
	})
	w.End()
	return nil
}

// genesisDoc is the genesis in JSON, made when it is first asked for.
type genesisDoc []byte

// genesisChunkBytes is CometBFT's.
const genesisChunkBytes = 16 << 20

func (s *Server) encodeGenesis() genesisDoc {
	var w jsonrpc.Writer
	s.format.Genesis(&w)
	return w.B
}

func (x *exchange) wholeGenesis(*jsonrpc.Args) error {
	doc := x.genesis()
	if len(doc) > genesisChunkBytes {
		return fmt.Errorf("the genesis has %d bytes, over the limit of %d for one reply: use genesis_chunked", len(doc), genesisChunkBytes)
	}
	x.out.Object().Key("genesis").Encoded(doc)
	x.out.End()
	return nil
}

func (x *exchange) genesisChunk(args *jsonrpc.Args) error {
	n, chunks := args.Int("chunk"), slices.Collect(slices.Chunk(x.genesis(), genesisChunkBytes))
	if err := args.Err(); err != nil {
		return err
	}
	if n < 0 || n >= int64(len(chunks)) {
		return jsonrpc.Errorf(api.InvalidParams, "chunk is %d: want 0 to %d", n, len(chunks)-1)
	}
	w := x.out.Object()
	w.Key("chunk").Int(n)
	w.Key("total").Int(int64(len(chunks)))
	w.Key("data").Base64(chunks[n])
	w.End()
	return nil
}
