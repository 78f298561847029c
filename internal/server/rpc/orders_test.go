package rpc

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func TestOnlyTheKeyGivesOrdersAndEachOnce(t *testing.T) {
	own, other := ed25519.NewKeyFromSeed(make([]byte, 32)), ed25519.NewKeyFromSeed([]byte(strings.Repeat("x", 32)))
	taken := make(chan string, 10)
	adjust := func(c *Config) {
		c.Self = chain.PubKey(own[32:])
		c.Orders = func(order []byte) error {
			if string(order) == "bad" {
				return errors.New("no such order")
			}
			taken <- string(order)
			return nil
		}
	}
	n := start(t, adjust)
	fresh := func(from *node) string { return resultAs[api.Challenge](t, from.get("/challenge")).Challenge }
	order := func(key ed25519.PrivateKey, challenge, signed, sent string) *reply {
		proof := ed25519.Sign(key, api.OrderBytes(n.cfg.Chain.Domain.Genesis, challenge, []byte(signed)))
		return new(n.post(call("order", fmt.Sprintf(`"order":%q,"challenge":%q,"proof":"%x"`, sent, challenge, proof))))
	}
	first := fresh(n)
	order(other, first, "a", "a").fails(t, api.Denied, "key.json")
	order(own, first, "a", "b").fails(t, api.Denied)
	next := resultAs[api.Challenge](t, *order(own, first, "a", "a")).Challenge
	order(own, first, "a", "a").fails(t, api.TryAgain, "used")
	order(own, strings.ToUpper(first), "a", "a").fails(t, api.TryAgain)
	order(own, "", "a", "a").fails(t, api.TryAgain)
	order(own, fresh(start(t, adjust)), "a", "a").fails(t, api.TryAgain)
	order(own, next, "bad", "bad").fails(t, api.Failed, "no such order")
	long := strings.Repeat("x", api.MaxOrderBytes+1)
	order(own, fresh(n), long, long).fails(t, api.InvalidParams, "65537 bytes")
	says(t, n.get("/order?order=a").Error, "needs the argument challenge")
	equal(t, "orders taken", len(taken), 1)
}

func TestAChallengeExpires(t *testing.T) {
	c := newChallenges()
	used, unused := c.issue(), c.issue()
	equal(t, "a fresh one", c.redeem(used), true)
	c.began = c.began.Add(-challengeLife - 1)
	equal(t, "expired ones", c.redeem(used) || c.redeem(unused), false)
	equal(t, "still remembered", len(c.used), 0)
}

func TestAProtocolWithoutTopicsSaysSo(t *testing.T) {
	n := start(t)
	says(t, n.get("/points").Error, "this network runs renown", `got "points"`)
	says(t, n.get("/protocol_query").Error, "needs the argument topic")
}
