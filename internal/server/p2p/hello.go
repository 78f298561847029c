package p2p

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// WireVersion covers the links and the frames that they carry. Peers must
// agree on it.
const WireVersion = 1

// Reason is why a peer will not have this node.
type Reason uint8

// The reasons that a Handler hears of.
const (
	// SecondRun means that another process with this node's key is linked to
	// the peer, and answered it just now.
	SecondRun Reason = iota + 1
	OtherGenesis
	OtherVersion
)

func (r Reason) String() string {
	switch r {
	case SecondRun:
		return "second run"
	case OtherGenesis:
		return "other genesis"
	case OtherVersion:
		return "other wire version"
	}
	return fmt.Sprintf("reason %d", uint8(r))
}

// Refusal is a peer's reason for having no link with this node.
type Refusal struct {
	Reason Reason
	// Detail is a sentence for the operator. It holds no text from the peer.
	Detail string
}

func (r Refusal) Error() string { return r.Detail }

const maxHelloBytes = 1024

// hello is the first frame each way on a connection. In every version it
// starts with the version, so that any two builds can name their mismatch.
type hello struct {
	version int
	genesis chain.Hash
	run     nonce
	link    nonce // chosen by the dialler, the same on both lanes
	lane    Lane
	addr    string
}

func (h hello) encode() []byte {
	var w canon.Writer
	canon.Put(&w, h.version)
	w.Fixed(h.genesis[:])
	w.Fixed(h.run[:])
	w.Fixed(h.link[:])
	w.Bool(h.lane == Bulk)
	w.Text(h.addr)
	return w.Encoded()
}

// decodeHello reads only the version of a hello from another version.
func decodeHello(b []byte) (hello, error) {
	r := canon.NewReader(b)
	h := hello{version: canon.Get[int](r)}
	if r.Err() == nil && h.version != WireVersion {
		return h, nil
	}
	r.Fixed(h.genesis[:])
	r.Fixed(h.run[:])
	r.Fixed(h.link[:])
	if r.Bool() {
		h.lane = Bulk
	}
	h.addr = readAddress(r)
	if err := r.Finish(); err != nil {
		return h, fmt.Errorf("malformed hello: %w", err)
	}
	return h, nil
}

func (n *Network) hello(link nonce, lane Lane) hello {
	return hello{WireVersion, n.cfg.Genesis, n.run, link, lane, n.cfg.Advertise}
}

// mismatch needs no message of its own: each end finds it in the other's hello.
func (n *Network) mismatch(theirs hello) error {
	switch {
	case theirs.version != WireVersion:
		return Refusal{OtherVersion, fmt.Sprintf(
			"the peer speaks wire version %d and this node version %d: upgrade the older one", theirs.version, WireVersion)}
	case theirs.genesis != n.cfg.Genesis:
		return Refusal{OtherGenesis, fmt.Sprintf(
			"the peer has genesis %s and this node %s: give both the same genesis.json", theirs.genesis, n.cfg.Genesis)}
	}
	return nil
}

// verdict is each end's last word in a handshake.
type verdict byte

const (
	welcome verdict = iota + 1
	notNow          // there is a link already, or one that cannot be judged yet, or a penalty
	twin            // another run of the key answers
)

var (
	errPutOff    = errors.New("the link was put off")
	errSecondRun = errors.New("a second process has the peer's key, and the first still answers")
)

// told is the outcome of a verdict for the end that gave it.
func (v verdict) told() error {
	switch v {
	case welcome:
		return nil
	case twin:
		return errSecondRun
	}
	return errPutOff
}

// heard is the outcome of an encoded verdict for the end that gets it.
func heard(b []byte) error {
	if len(b) == 1 {
		switch verdict(b[0]) {
		case welcome:
			return nil
		case notNow:
			return errPutOff
		case twin:
			return Refusal{SecondRun, "the peer is linked to another running process with this node's key: stop one of the two"}
		}
	}
	return fmt.Errorf("malformed verdict %.8X", b)
}
