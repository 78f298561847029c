package p2p

import (
	"bytes"
	"slices"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// PeerStatus is a snapshot of one admitted peer.
type PeerStatus struct {
	Key chain.PubKey
	Up  bool
	// Addr is where the peer listens, as far as is known. Remote is the far
	// end of the link, and Outbound says that this node dialled it; both are
	// set only while the peer is up.
	Addr     string
	Remote   string
	Outbound bool
	// Since is when the peer came up, went down or was admitted.
	Since time.Time
	// Sent and Received count the bytes of frames on the live link.
	Sent, Received int64
	// Lanes is indexed by Lane.
	Lanes [laneCount]Traffic
	// LastError is why the last link ended and why the newest attempt since
	// then failed, perhaps long ago.
	LastError string
}

// trouble keeps its two causes apart, since a redial follows a drop within
// milliseconds and would hide it.
type trouble struct{ drop, attempt string }

func (t trouble) String() string {
	if t.drop == "" || t.attempt == "" {
		return t.drop + t.attempt
	}
	return t.drop + "; then " + t.attempt
}

// Traffic counts the caller's frames on one lane since the peer was admitted.
type Traffic struct {
	BytesIn, BytesOut   int64
	FramesIn, FramesOut int64
	// FramesRefused counts those that did not fit the queue or the limit.
	FramesRefused int64
	QueuedBytes   int64
}

type counters struct {
	bytesIn, bytesOut, framesIn, framesOut, framesRefused atomic.Int64
}

// Peers describes every admitted peer, in order of key.
func (n *Network) Peers() []PeerStatus {
	var all []PeerStatus
	for _, p := range n.admitted() {
		all = append(all, p.status())
	}
	slices.SortFunc(all, func(a, b PeerStatus) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	return all
}

func (p *peer) status() PeerStatus {
	s := PeerStatus{Key: p.key}
	if addrs := p.addresses(); len(addrs) > 0 {
		s.Addr = addrs[0]
	}
	l := p.announced.Load().ifAlive()
	if l != nil {
		s.Up, s.Outbound, s.Remote = true, l.outbound, l.lanes[Control].socket.RemoteAddr().String()
		s.Addr, s.Sent, s.Received = l.addr, -l.sentBefore, -l.receivedBefore
	}
	for lane := range laneCount {
		c := &p.traffic[lane]
		s.Lanes[lane] = Traffic{
			BytesIn: c.bytesIn.Load(), BytesOut: c.bytesOut.Load(),
			FramesIn: c.framesIn.Load(), FramesOut: c.framesOut.Load(),
			FramesRefused: c.framesRefused.Load(),
		}
		if l != nil {
			s.Lanes[lane].QueuedBytes = l.lanes[lane].queue.bytes.Load()
			s.Sent, s.Received = s.Sent+s.Lanes[lane].BytesOut, s.Received+s.Lanes[lane].BytesIn
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	s.Since, s.LastError = p.since, p.trouble.String()
	return s
}
