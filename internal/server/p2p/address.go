package p2p

import (
	"crypto/ed25519"
	"fmt"
	"math"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

const maxAddressBytes = 260

// checkAddress admits only host:port in plain characters, since addresses from
// peers end up in logs and terminals.
func checkAddress(addr string) error {
	if len(addr) > maxAddressBytes {
		return fmt.Errorf("an address of %d bytes is above the limit of %d", len(addr), maxAddressBytes)
	}
	odd := func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune(".-_:%", r)
	}
	host, port, err := net.SplitHostPort(addr)
	if number, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || number == 0 || strings.ContainsFunc(host, odd) {
		return fmt.Errorf("%q is not an address: want host:port, such as 10.0.0.1:26656", addr)
	}
	return nil
}

func readAddress(r *canon.Reader) string {
	addr := r.Text()
	if err := checkAddress(addr); err != nil {
		r.Fail(err)
	}
	return addr
}

func lacksHost(addr string) bool {
	host, _, _ := net.SplitHostPort(addr)
	return host == "" || net.ParseIP(host).IsUnspecified()
}

// withHost fills in the host of an address that stands for all interfaces.
func withHost(addr, host string) string {
	if !lacksHost(addr) {
		return addr
	}
	_, port, _ := net.SplitHostPort(addr)
	return net.JoinHostPort(host, port)
}

// record is a key's own word on where it listens. The highest version counts.
type record struct {
	stamp
	addr string
	sig  chain.Signature
}

func (r *record) signedBytes(genesis chain.Hash) []byte {
	var w canon.Writer
	w.Fixed([]byte("renown address 1"))
	w.Fixed(genesis[:])
	r.put(&w)
	w.Text(r.addr)
	return w.Encoded()
}

func (r *record) verify(genesis chain.Hash) error {
	if !ed25519.Verify(r.key[:], r.signedBytes(genesis), r.sig[:]) {
		return fmt.Errorf("the address record of %s has a wrong signature", r.key.Address())
	}
	return nil
}

// versionOrZero takes nil for a key of which nothing is known.
func (r *record) versionOrZero() int64 {
	if r == nil {
		return 0
	}
	return r.version
}

// herald keeps this node's own record.
type herald struct {
	signer    chain.Signer
	genesis   chain.Hash
	advertise string

	mu          sync.Mutex
	own         *record
	provisional bool // own was guessed from a loopback link
}

// recordVia returns the record to show on a link whose near end is localHost.
// Versions start from the clock, so that a move needs nothing on disk.
func (h *herald) recordVia(localHost string) *record {
	h.mu.Lock()
	defer h.mu.Unlock()
	loopback := net.ParseIP(localHost).IsLoopback()
	if h.own == nil || (h.provisional && !loopback) {
		h.provisional = loopback && lacksHost(h.advertise)
		h.sign(withHost(h.advertise, localHost), max(time.Now().UnixNano(), h.own.versionOrZero()+1))
	}
	return h.own
}

// outbid answers a record from an earlier run whose clock was ahead, and
// returns the node's new record if it took one.
func (h *herald) outbid(old *record) *record {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.own == nil || old.version <= h.own.version || old.version == math.MaxInt64 || old.addr == h.own.addr {
		return nil
	}
	h.sign(h.own.addr, old.version+1)
	return h.own
}

func (h *herald) sign(addr string, version int64) {
	h.own = &record{stamp: stamp{h.signer.Key(), version}, addr: addr}
	h.own.sig = h.signer.Sign(h.own.signedBytes(h.genesis))
}
