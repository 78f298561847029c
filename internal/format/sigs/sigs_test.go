package sigs

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/oasisprotocol/curve25519-voi/curve"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func members(n int) ([]*Key, chain.Roster) {
	keys, roster := make([]*Key, n), make(chain.Roster, n)
	for i := range keys {
		keys[i] = FromSeed([32]byte{byte(i), 1})
		roster[i] = chain.Member{Key: keys[i].Key(), Power: 1}
	}
	return keys, roster
}

func claimsOf(keys []*Key, n int) []chain.Claim {
	claims := make([]chain.Claim, n)
	for i := range claims {
		message, id := fmt.Appendf(nil, "%90d", i), i%len(keys)
		claims[i] = chain.Claim{Signer: chain.MemberID(id), Message: message, Sig: keys[id].Sign(message)}
	}
	return claims
}

func wantBad(t *testing.T, err error, signer chain.MemberID) {
	t.Helper()
	if bad, ok := errors.AsType[*BadSignatureError](err); !ok || bad.Signer != signer {
		t.Errorf("got %v, want a wrong signature of member %d", err, signer)
	}
}

func TestKeysAgreeWithTheStandardLibrary(t *testing.T) {
	private := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{7}, 32))
	key, err := FromPrivate(private)
	if err != nil {
		t.Fatal(err)
	}
	message := []byte("message")
	sig := key.Sign(message)
	if !bytes.Equal(sig[:], ed25519.Sign(private, message)) || key.Key() != chain.PubKey(private[32:]) {
		t.Error("the signature or the public key differs")
	}
	if !Verify(key.Key(), message, sig) || Verify(key.Key(), []byte("other"), sig) {
		t.Error("Verify is wrong")
	}
	private[40]++
	for _, damaged := range []ed25519.PrivateKey{private, private[:32], nil} {
		if _, err := FromPrivate(damaged); err == nil {
			t.Errorf("took a damaged key of %d bytes", len(damaged))
		}
	}
}

func TestOneWrongClaimIsFoundAndNamed(t *testing.T) {
	keys, roster := members(5)
	all := claimsOf(keys, 2*mostBatch+1)
	for name, spoil := range map[string]func(*chain.Claim){
		"signature": func(c *chain.Claim) { c.Sig[40]++ },
		"message":   func(c *chain.Claim) { c.Message = []byte("other") },
		"signer":    func(c *chain.Claim) { c.Signer = (c.Signer + 1) % 5 },
	} {
		for _, n := range []int{1, 2, 3, mostBatch, len(all)} {
			for _, at := range []int{0, n - 1} {
				t.Run(fmt.Sprint(name, n, at), func(t *testing.T) {
					c, claims := NewChecker(roster), slices.Clone(all[:n])
					spoil(&claims[at])
					wantBad(t, c.Check(claims), claims[at].Signer)
					if err := c.Check(all[:n]); err != nil {
						t.Error(err)
					}
					// Neither the failure nor the good twin may leave it in the cache.
					wantBad(t, c.Check(claims), claims[at].Signer)
				})
			}
		}
	}
}

func TestASignatureIsVerifiedOnce(t *testing.T) {
	keys, roster := members(4)
	c, claims := NewChecker(roster), claimsOf(keys, 4)
	c.Signer(keys[0]).Sign(claims[0].Message)
	for _, list := range [][]chain.Claim{claims[:2], slices.Concat(claims, claims), nil} {
		if err := c.Check(list); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := c.Counts(), (Counts{Verified: 3, Cached: 7}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestTheRosterDecidesWhoSigned(t *testing.T) {
	keys, roster := members(3)
	c, claims := new(Checker), claimsOf(keys, 3)
	for _, known := range []int{0, 2} {
		c.SetRoster(roster[:known])
		if err := c.Check(claims); !errors.Is(err, ErrUnknownSigner) {
			t.Errorf("with %d members: got %v", known, err)
		}
	}
	c.SetRoster(roster)
	if err := c.Check(claims); err != nil {
		t.Error(err)
	}
	wantBad(t, c.Check([]chain.Claim{{Signer: chain.Nobody}}), chain.Nobody)

	c.SetRoster(chain.Roster{roster[1], {Key: chain.PubKey{2}}}) // the second is not on the curve
	wantBad(t, c.Check(claims[:1]), 0)
	wantBad(t, c.Check(claims[1:2]), 1)
}

// With a key and an R of small order and S = 0, a signature holds only when the
// equation is multiplied by the cofactor: where other rules split.
func TestSmallOrderSignaturesPassAloneAndTogether(t *testing.T) {
	var roster chain.Roster
	var claims []chain.Claim
	for id, point := range curve.EIGHT_TORSION {
		encoded := *curve.NewCompressedEdwardsY().SetEdwardsPoint(point)
		roster = append(roster, chain.Member{Key: chain.PubKey(encoded)})
		claim := chain.Claim{Signer: chain.MemberID(id), Message: []byte("any")}
		copy(claim.Sig[:], encoded[:])
		claims = append(claims, claim)
	}
	batch := pendingOf(roster, claims)
	for i, p := range batch {
		if !p.verifyAlone() || !Verify(roster[i].Key, p.claim.Message, p.claim.Sig) {
			t.Errorf("point %d fails alone", i)
		}
	}
	if !verifyTogether(batch) {
		t.Error("they fail together")
	}
}

func TestTheCacheIsBoundedAndKeepsTheRecent(t *testing.T) {
	var c cache
	name := func(i int) chain.Hash { return chain.Hash{byte(i), byte(i >> 8), byte(i >> 16)} }
	for i := range 4 * generationSize {
		c.add(name(i))
		if !c.has(name(max(0, i-generationSize+1))) || len(c.young)+len(c.old) > 2*generationSize {
			t.Fatalf("after %d: holds %d, or lost a recent one", i, len(c.young)+len(c.old))
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	keys, roster := members(8)
	c, claims := NewChecker(roster[:4]), claimsOf(keys[:4], 40)
	var group sync.WaitGroup
	for g := range 4 {
		group.Go(func() {
			for i := range len(claims) - 3 {
				c.SetRoster(roster[:4+g])
				c.Signer(keys[g]).Sign(claims[i].Message)
				if err := c.Check(claims[i : i+3]); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
}

func pendingOf(roster chain.Roster, claims []chain.Claim) []pending {
	batch := make([]pending, len(claims))
	for i := range claims {
		batch[i] = pending{claim: &claims[i], key: newPublicKey(roster[claims[i].Signer].Key).expanded()}
	}
	return batch
}

func BenchmarkCrossover(b *testing.B) {
	keys, roster := members(mostBatch)
	batch := pendingOf(roster, claimsOf(keys, mostBatch))
	b.Run("alone", func(b *testing.B) {
		for b.Loop() {
			batch[0].verifyAlone()
		}
	})
	for _, n := range []int{1, 2, 3, 4, 16, mostBatch} {
		b.Run(fmt.Sprint("together/", n), func(b *testing.B) {
			for b.Loop() {
				verifyTogether(batch[:n])
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/signature")
		})
	}
}

func BenchmarkCached(b *testing.B) {
	keys, roster := members(1)
	c, claims := NewChecker(roster), claimsOf(keys, 1)
	b.ReportAllocs()
	for b.Loop() {
		if err := c.Check(claims); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkSign(b *testing.B) {
	private, message := ed25519.NewKeyFromSeed(make([]byte, 32)), make([]byte, 90)
	key := FromSeed([32]byte{})
	b.Run("key", func(b *testing.B) {
		for b.Loop() {
			key.Sign(message)
		}
	})
	b.Run("standard library", func(b *testing.B) {
		for b.Loop() {
			ed25519.Sign(private, message)
		}
	})
}
