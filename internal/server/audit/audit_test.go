package audit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/test/chaintest"
)

// grow adds blocks. A fifth member joins at the third.
func grow(b *chaintest.Builder, blocks int) *chaintest.Builder {
	b.App = func(block *chain.Block) *abci.ResponseFinalizeBlock {
		reply := chaintest.Echo(block)
		if key := chaintest.Key(4).Key(); block.Header.Height == 3 {
			reply.ValidatorUpdates = []abci.ValidatorUpdate{abci.Ed25519ValidatorUpdate(key[:], 1)}
		}
		return reply
	}
	for range blocks {
		b.Add(fmt.Sprint("a=", len(b.Steps)), "b=2")
	}
	return b
}

func stored(t *testing.T, b *chaintest.Builder) *store.Store {
	t.Helper()
	s, err := store.Open(store.Options{FS: vfs.NewMem(), Home: "home", Chain: b.Chain})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	b.Fill(s)
	return s
}

func TestASoundChainPasses(t *testing.T) {
	b := grow(chaintest.New(t, chaintest.Genesis(4)), 70)
	s := stored(t, b)
	var seen []chain.Height
	r, err := Run(t.Context(), s, func(h, _ chain.Height) { seen = append(seen, h) })
	// Four members sign blocks 1 to 4, five the rest; all but the last certificate is recorded again.
	want := Report{FromGenesis: true, From: 1, To: 70, Blocks: 70, Txs: 140, Signatures: 2*(4*4+66*5) - 5, LastBlock: b.State().Parent.String()}
	if err != nil || r != want || len(seen) != 70 {
		t.Fatalf("got %+v, %v after %d reports; want %+v", r, err, len(seen), want)
	}

	if err := s.Prune(30); err != nil {
		t.Fatal(err)
	}
	r, err = Run(t.Context(), s, nil)
	if err != nil || r.FromGenesis || r.Blocks != 41 || !strings.Contains(r.String(), "height 30, which is taken on trust") {
		t.Fatalf("after pruning: %s, %v", r, err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if r, err = Run(ctx, s, func(_, _ chain.Height) { cancel() }); !errors.Is(err, context.Canceled) || r.Blocks != 1 {
		t.Fatalf("after cancelling: %s, %v", r, err)
	}
}

func TestLateStartExtensionsAndAMissingLastReplyPass(t *testing.T) {
	g := chaintest.Genesis(4)
	g.InitialHeight, g.Params.ExtensionsFrom = 1000, 1002
	b := grow(chaintest.New(t, g), 4)
	s, last := stored(t, b), b.Add()
	if err := errors.Join(s.Append(last.Final, last.After), s.Sync()); err != nil {
		t.Fatal(err)
	}
	if r, err := Run(t.Context(), s, nil); err != nil || !r.FromGenesis || r.From != 1000 || r.To != 1004 {
		t.Fatalf("got %+v, %v", r, err)
	}
}

// Each forgery is stored with valid checksums, as by someone who can write the files.
func TestTamperingIsNamed(t *testing.T) {
	// signed has every voter sign a changed block.
	signed := func(change func(*chain.Block)) func(*chaintest.Builder) {
		return func(b *chaintest.Builder) {
			block := b.Propose("k=v")
			change(block)
			b.Force(chain.Final{Block: block, Certificate: b.Certify(block)})
		}
	}
	recorded := func(change func(*chain.Records)) func(*chaintest.Builder) {
		return signed(func(b *chain.Block) {
			parent := *b.Records.Parent
			parent.Endorsements = slices.Clone(parent.Endorsements)
			b.Records.Parent = &parent
			change(&b.Records)
			b.Header.RecordsRoot = b.Records.Root()
		})
	}
	after := func(change func(*chaintest.Step)) func(*chaintest.Builder) {
		return func(b *chaintest.Builder) {
			b.Add("k=v")
			b.Add()
			change(&b.Steps[6])
		}
	}
	cases := []struct {
		name  string
		forge func(*chaintest.Builder)
		at    chain.Height
		want  string
	}{
		{"a transaction", after(func(s *chaintest.Step) { s.Block.Txs.Data[0] = []byte("k=w") }), 7, "stored hashes"},
		{"a transaction and its hash", after(func(s *chaintest.Step) { s.Block.Txs = chain.NewTxs([][]byte{[]byte("k=w")}) }), 7, "do not match its header"},
		{"a record", after(func(s *chaintest.Step) { s.Block.Records.Parent = nil }), 7, "records of block 7"},
		{"a header", func(b *chaintest.Builder) {
			block := b.Propose()
			c := b.Certify(block)
			block.Header.Time++
			b.Force(chain.Final{Block: block, Certificate: c})
		}, 7, "certificate of another"},
		{"a signature", func(b *chaintest.Builder) { b.Add().Certificate.Endorsements[2].Sig[0] ^= 1 }, 7, "signature"},
		{"too few votes", func(b *chaintest.Builder) {
			block := b.Propose()
			b.Force(chain.Final{Block: block, Certificate: b.Certify(block, 0, 1, 2)})
		}, 7, "no quorum"},
		{"a stranger's vote", func(b *chaintest.Builder) {
			block := b.Propose()
			b.Force(chain.Final{Block: block, Certificate: b.Certify(block, 0, 1, 2, 9)})
		}, 7, "block 7"},
		{"a recorded signature", recorded(func(r *chain.Records) { r.Parent.Endorsements[0].Sig[0] ^= 1 }), 7, "signature"},
		{"a recorded certificate", recorded(func(r *chain.Records) { r.Parent.Endorsements = r.Parent.Endorsements[:2] }), 7, "no quorum"},
		{"recorded updates", recorded(func(r *chain.Records) {
			r.Updates.Validators = []chain.ValidatorUpdate{{Key: chaintest.Key(5).Key(), Power: 1}}
		}), 7, "other validator or parameter updates"},
		{"the scores", signed(func(b *chain.Block) { b.Header.StateHash[0] ^= 1 }), 7, "scores differ"},
		{"the leader", signed(func(b *chain.Block) { b.Header.Leader = (b.Header.Leader + 1) % 5 }), 7, "does not lead"},
		{"the time", signed(func(b *chain.Block) { b.Header.Time = 1 }), 7, "no later than"},
		{"a result", after(func(s *chaintest.Step) { s.Reply.TxResults[0].Code = 1 }), 7, "stored reply"},
		{"a result and its hash", after(func(s *chaintest.Step) {
			s.Reply.TxResults[0] = &abci.ExecTxResult{}
			s.Execution.ResultsHash = chain.LeafHash(nil)
		}), 8, "results hash"},
		{"an app hash", after(func(s *chaintest.Step) { s.Reply.AppHash, s.Execution.AppHash = []byte{1}, []byte{1} }), 8, "app hash is 01"},
		{"InitChain's answer", func(b *chaintest.Builder) { b.Init.AppHash = []byte{1} }, 1, "app hash is 01"},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			b := grow(chaintest.New(t, chaintest.Genesis(4)), 6)
			c.forge(b)
			wantFault(t, stored(t, b), c.at, c.want)
		})
	}
}

func wantFault(t *testing.T, s Store, at chain.Height, want string) {
	t.Helper()
	r, err := Run(t.Context(), s, nil)
	var fault *Fault
	if !errors.As(err, &fault) || fault.Height != at || !strings.Contains(err.Error(), want) || r.To != at-1 {
		t.Fatalf("got %v after height %d; want a fault at %d with %q", err, r.To, at, want)
	}
}

// forked has the block and the next state of another chain at one height each.
type forked struct {
	*store.Store
	other        *chaintest.Builder
	block, state chain.Height
}

func (f forked) Final(h chain.Height) (chain.Final, error) {
	if h == f.block {
		return f.other.At(h).Final, nil
	}
	return f.Store.Final(h)
}

func (f forked) State(h chain.Height) (*standing.State, error) {
	if h == f.state {
		return f.other.At(h).Before, nil
	}
	return f.Store.State(h)
}

func TestPartsOfAnotherChainAreNamed(t *testing.T) {
	s, other := stored(t, grow(chaintest.New(t, chaintest.Genesis(4)), 66)), chaintest.New(t, chaintest.Genesis(4))
	other.Add("fork")
	grow(other, 66)
	wantFault(t, forked{s, other, 5, 0}, 5, "follows")
	wantFault(t, forked{s, other, 1, 0}, 1, "does not find it by its hash")
	wantFault(t, forked{s, other, 0, 65}, 64, "stored members and scores")
	wantFault(t, forked{s, other, 0, 67}, 66, "stored members and scores")
}

func TestVerifierNeedsHeadsOnly(t *testing.T) {
	b := grow(chaintest.New(t, chaintest.Genesis(4)), 6)
	v := NewVerifier(b.Chain)
	for i, step := range b.Steps {
		wrong := b.Steps[(i+1)%len(b.Steps)]
		if v.Next(&wrong.Block.Head, wrong.Certificate) == nil || v.Next(&step.Block.Head, nil) == nil {
			t.Fatalf("a wrong block passed as number %d", i+1)
		}
		if err := v.Next(&step.Block.Head, step.Certificate); err != nil || v.State().Hash() != step.After.Hash() {
			t.Fatalf("block %d: %v", i+1, err)
		}
	}
}
