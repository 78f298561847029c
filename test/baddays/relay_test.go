package baddays

import (
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/p2p"
)

// end is a set of links under a member's key, with no node behind it.
type end struct {
	*p2p.Network
	address string
	onLink  func(up bool)
	onFrame func(from chain.PubKey, lane p2p.Lane, frame []byte)
}

func (e *end) PeerUp(chain.PubKey)             { e.onLink(true) }
func (e *end) PeerDown(chain.PubKey)           { e.onLink(false) }
func (*end) Refused(chain.PubKey, p2p.Refusal) {}
func (e *end) Frame(from chain.PubKey, lane p2p.Lane, frame []byte) error {
	e.onFrame(from, lane, frame)
	return nil
}

func (m *member) signer() *sigs.Key {
	key, err := sigs.FromPrivate(m.Key)
	require.NoError(m.T, err)
	return key
}

func (m *member) peer() p2p.Peer { return p2p.Peer{Key: m.PubKey(), Addr: m.Config.P2P.Listen} }

func (m *member) impersonate(changes ...func(*p2p.Config)) *end {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(m.T, err)
	e := &end{address: listener.Addr().String(), onLink: func(bool) {}, onFrame: func(chain.PubKey, p2p.Lane, []byte) {}}
	cfg := p2p.Config{Signer: m.signer(), Genesis: m.Chain.Domain.Genesis, Listener: listener, Logger: slog.New(slog.DiscardHandler)}
	for _, change := range changes {
		change(&cfg)
	}
	e.Network, err = p2p.New(cfg)
	require.NoError(m.T, err)
	m.T.Cleanup(e.Close)
	return e
}

// relay stands between one member and all others, with the keys of both sides,
// and so sees all that the member says and hears.
type relay struct {
	mu     sync.Mutex
	linked []p2p.Peer
}

// interpose must come before the members start. A frame passes if pass says so.
func interpose(t testing.TB, victim *member, others []*member, pass func(fromVictim bool, frame []byte) bool) *relay {
	t.Helper()
	r, outer, inner := &relay{}, victim.impersonate(), map[chain.PubKey]*end{}
	for _, other := range others {
		e, peer := other.impersonate(), other.peer()
		inner[peer.Key] = e
		other.Config.P2P.Peers = []home.Peer{{Key: victim.PubKey(), Address: outer.address}}
		victim.Config.P2P.Peers = append(victim.Config.P2P.Peers, home.Peer{Key: peer.Key, Address: e.address})
		// The others lose their links when the victim does.
		e.onLink = func(up bool) {
			r.mu.Lock()
			defer r.mu.Unlock()
			if r.linked = slices.DeleteFunc(r.linked, func(p p2p.Peer) bool { return p == peer }); up {
				r.linked = append(r.linked, peer)
			}
			outer.SetPeers(r.linked)
		}
		e.onFrame = func(_ chain.PubKey, lane p2p.Lane, frame []byte) {
			if pass(true, frame) {
				outer.Send(peer.Key, lane, frame)
			}
		}
		e.SetPeers([]p2p.Peer{victim.peer()})
		e.Start(e)
	}
	key := victim.PubKey()
	outer.onFrame = func(from chain.PubKey, lane p2p.Lane, frame []byte) {
		if pass(false, frame) {
			inner[from].Send(key, lane, frame)
		}
	}
	outer.Start(outer)
	return r
}

func (r *relay) links() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.linked)
}

// quiet says that the victim has no link, so none that it had still brings a frame.
func (r *relay) quiet() bool { return r.links() == 0 }
