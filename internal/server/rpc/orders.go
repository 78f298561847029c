package rpc

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"maps"
	"sync"
	"time"

	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// challengeLife is how long a challenge can be answered.
const challengeLife = 30 * time.Second

// ticket is a challenge's time of issue, and random bytes.
type ticket [8 + 16]byte

func (t ticket) issued() time.Duration { return time.Duration(binary.BigEndian.Uint64(t[:])) }

// challenges carry a seal and are not stored, so no stranger can crowd out the
// operator's by asking for more. Only those answered with the key take memory.
type challenges struct {
	secret []byte
	began  time.Time

	mu      sync.Mutex
	used    map[ticket]bool
	sweptAt time.Duration
}

func newChallenges() *challenges {
	return &challenges{secret: []byte(rand.Text()), began: time.Now(), used: map[ticket]bool{}}
}

func (c *challenges) seal(t ticket) string {
	mac := hmac.New(sha256.New, c.secret)
	mac.Write(t[:])
	return hex.EncodeToString(mac.Sum(t[:]))
}

func (c *challenges) issue() string {
	var t ticket
	binary.BigEndian.PutUint64(t[:], uint64(time.Since(c.began)))
	rand.Read(t[8:])
	return c.seal(t)
}

// redeem reports whether a challenge is this run's, unexpired and unused.
func (c *challenges) redeem(challenge string) bool {
	var t ticket
	raw, _ := hex.DecodeString(challenge) // any other text fails the seal
	copy(t[:], raw)
	if !hmac.Equal([]byte(challenge), []byte(c.seal(t))) {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Since(c.began)
	expired := func(t ticket, _ bool) bool { return now-t.issued() > challengeLife }
	if now-c.sweptAt > challengeLife {
		maps.DeleteFunc(c.used, expired)
		c.sweptAt = now
	}
	if expired(t, true) || c.used[t] {
		return false
	}
	c.used[t] = true
	return true
}

func (x *exchange) challenge(*jsonrpc.Args) error {
	return x.marshal(api.Challenge{Challenge: x.challenges.issue(), Address: x.cfg.Self.Address().String(), Genesis: x.cfg.Chain.Domain.Genesis.String()})
}

// order passes an order to the protocol's agent, which may sign on it with the
// member's key. So it takes proof that the caller holds that key already.
func (x *exchange) order(args *jsonrpc.Args) error {
	for _, name := range []string{"order", "challenge", "proof"} {
		args.Require(name)
	}
	order, challenge, proof := []byte(args.String("order")), args.String("challenge"), args.HexBytes("proof")
	switch {
	case args.Err() != nil:
		return args.Err()
	case len(order) > api.MaxOrderBytes:
		return jsonrpc.Errorf(api.InvalidParams, "the order has %d bytes: want at most %d", len(order), api.MaxOrderBytes)
	case x.cfg.Orders == nil:
		return jsonrpc.Errorf(api.Failed, "this node takes no orders")
	case !ed25519.Verify(x.cfg.Self[:], api.OrderBytes(x.cfg.Chain.Domain.Genesis, challenge, order), proof):
		return jsonrpc.Errorf(api.Denied, "the proof is not this node's signature on that challenge and order: only the holder of its key.json may give it orders")
	case !x.challenges.redeem(challenge):
		return jsonrpc.Errorf(api.TryAgain, "the challenge is used, expired or not this node's: ask for another")
	}
	if err := x.cfg.Orders(order); err != nil {
		return jsonrpc.Errorf(api.Failed, "%v", err)
	}
	return x.challenge(args)
}
