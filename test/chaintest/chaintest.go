// Package chaintest builds signed chains for tests, without a network. Every
// block that it makes passes the standing's checks and an audit.
package chaintest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/server/app"
)

// Key is the key of the member that joins as number id.
func Key(id chain.MemberID) *sigs.Key {
	return sigs.FromSeed(chain.Sum(fmt.Appendf(nil, "test member %d", id)))
}

// Genesis has founders of power 1, under the default protocol.
func Genesis(members int) *chain.Genesis {
	def := catalog.Default()
	g := &chain.Genesis{
		ChainID: "test", Time: chain.TimeOf(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)), InitialHeight: 1,
		Protocol: def.Name, Rules: chain.NewestRules, Timing: chain.DefaultTiming(), Params: chain.DefaultParams(),
	}
	for id := range chain.MemberID(members) {
		g.Founders = append(g.Founders, chain.Founder{Member: chain.Member{Key: Key(id).Key(), Name: fmt.Sprint("node", id), Power: 1}})
	}
	return g
}

// OldGenesis is Genesis under rules 1, as a released build writes it.
func OldGenesis(members int) *chain.Genesis {
	g := Genesis(members)
	g.Rules = chain.Rules1
	return g
}

// Step is one block with all that a node stores of it.
type Step struct {
	chain.Final
	Before, After *standing.State
	Reply         *abci.ResponseFinalizeBlock
	Execution     *chain.Execution
}

// Builder grows one chain.
type Builder struct {
	Chain *standing.Chain
	// First and Init are the state and the app's answer before the first block.
	First *standing.State
	Init  *chain.Execution
	Steps []Step
	// App answers each block. It starts as Echo.
	App func(*chain.Block) *abci.ResponseFinalizeBlock

	t    testing.TB
	keys map[chain.MemberID]*sigs.Key
}

// New starts a chain.
func New(t testing.TB, g *chain.Genesis) *Builder {
	t.Helper()
	c, err := catalog.Open(g)
	if err != nil {
		t.Fatal(err)
	}
	first, err := c.Start(chain.Updates{})
	if err != nil {
		t.Fatal(err)
	}
	return &Builder{Chain: c, First: first, Init: &chain.Execution{AppHash: g.AppHash, ResultsHash: app.ResultsHash(nil)},
		App: Echo, t: t, keys: map[chain.MemberID]*sigs.Key{}}
}

// Echo gives each transaction key=value its key as data, and an indexed event
// with app.key and app.value. Each block has the event chain.txs, their number.
func Echo(b *chain.Block) *abci.ResponseFinalizeBlock {
	reply := &abci.ResponseFinalizeBlock{AppHash: b.Header.TxRoot[:], Events: []abci.Event{Event("chain", "txs", fmt.Sprint(b.Txs.Len()))}}
	for _, tx := range b.Txs.Data {
		result := &abci.ExecTxResult{}
		if key, value, ok := strings.Cut(string(tx), "="); ok {
			result.Data, result.Events = []byte(key), []abci.Event{Event("app", "key", key, "value", value)}
		}
		reply.TxResults = append(reply.TxResults, result)
	}
	return reply
}

// Event has an indexed attribute for each pair of key and value.
func Event(kind string, pairs ...string) abci.Event {
	e := abci.Event{Type: kind}
	for ; len(pairs) >= 2; pairs = pairs[2:] {
		e.Attributes = append(e.Attributes, abci.EventAttribute{Key: pairs[0], Value: pairs[1], Index: true})
	}
	return e
}

// State decides the next block.
func (b *Builder) State() *standing.State {
	if len(b.Steps) == 0 {
		return b.First
	}
	return b.Steps[len(b.Steps)-1].After
}

// At is the step of a height.
func (b *Builder) At(h chain.Height) Step { return b.Steps[h-b.First.Height] }

// Add makes the next block final.
func (b *Builder) Add(txs ...string) Step {
	b.t.Helper()
	block := b.Propose(txs...)
	return b.admit(chain.Final{Block: block, Certificate: b.Certify(block)})
}

func (b *Builder) admit(f chain.Final) Step {
	b.t.Helper()
	if err := b.State().CheckFinal(f); err != nil {
		b.t.Fatal(err)
	}
	return b.Force(f)
}

// Propose makes a block that could come next, and does not add it.
func (b *Builder) Propose(txs ...string) *chain.Block {
	data := make([][]byte, len(txs))
	for i, tx := range txs {
		data[i] = []byte(tx)
	}
	s, block, answer := b.State(), &chain.Block{Txs: chain.NewTxs(data)}, b.Init
	if n := len(b.Steps); n > 0 {
		block.Records.Parent, answer = b.Steps[n-1].Certificate.Bare(), b.Steps[n-1].Execution
	}
	block.Records.Updates = answer.Updates
	block.Header = chain.Header{
		Height: s.Height, Time: s.Time.Add(10 * time.Millisecond), Leader: s.LineupWith(answer.Updates).Leader(0), Parent: s.Parent,
		TxRoot: block.Txs.Root(), TxCount: len(txs), RecordsRoot: block.Records.Root(), StateHash: s.Hash(),
		AppHash: answer.AppHash, ResultsHash: answer.ResultsHash,
	}
	return block
}

// Consents gives an adoption of the chain's next rules by the signers, in ascending order.
func (b *Builder) Consents(signers ...chain.MemberID) *chain.Adoption {
	a := &chain.Adoption{Rules: b.State().Rules + 1}
	for _, id := range signers {
		a.Consents = append(a.Consents, chain.Consent{Signer: id, Sig: Key(id).Sign(b.Chain.Domain.AttestationBytes(chain.ConsentBody(a.Rules)))})
	}
	return a
}

// Adopting makes a certified next block that records the adoption, and neither checks nor adds it.
func (b *Builder) Adopting(a *chain.Adoption, txs ...string) chain.Final {
	block := b.Propose(txs...)
	block.Records.Adoption = a
	block.Header.RecordsRoot = block.Records.Root()
	return chain.Final{Block: block, Certificate: b.Certify(block)}
}

// Adopt adds a block in which all members take the chain's next rules.
func (b *Builder) Adopt(txs ...string) Step {
	b.t.Helper()
	return b.admit(b.Adopting(b.Consents(b.State().Members.Voters().IDs()...), txs...))
}

// Certify gives the commits of the signers for a next block; by default, of all voters.
func (b *Builder) Certify(block *chain.Block, signers ...chain.MemberID) *chain.Certificate {
	lineup := b.State().LineupWith(block.Records.Updates)
	if len(signers) == 0 {
		signers = lineup.Voters.IDs()
	}
	c := &chain.Certificate{Kind: chain.Commit, Height: block.Header.Height, Round: block.Header.Round, Block: block.Hash()}
	for _, id := range signers {
		v := chain.Vote{Kind: c.Kind, Height: c.Height, Round: c.Round, Block: c.Block, Signer: id}
		if lineup.Extended {
			v.Extension = &chain.Extension{Data: []byte("extension")}
		}
		if b.keys[id] == nil {
			b.keys[id] = Key(id)
		}
		b.Chain.Domain.Sign(b.keys[id], &v)
		c.Endorsements = append(c.Endorsements, chain.Endorsement{Signer: id, Sig: v.Sig, Extension: v.Extension})
	}
	return c
}

// Force adds a block unchecked, to make a chain with a fault in it.
func (b *Builder) Force(f chain.Final) Step {
	b.t.Helper()
	before := b.State()
	outcome, err := app.Interpret(before, &f.Block.Head, b.App(f.Block))
	if err != nil {
		b.t.Fatal(err)
	}
	step := Step{f, before, before.Apply(&f.Block.Head), outcome.Reply, &outcome.Execution}
	b.Steps = append(b.Steps, step)
	return step
}

// Store is the writing side of a node's store.
type Store interface {
	Tip() *standing.State
	Begin(*standing.State, *chain.Execution, *abci.ResponseInitChain) error
	Append(chain.Final, *standing.State) error
	SetReply(chain.Height, *abci.ResponseFinalizeBlock, *chain.Execution) error
	Sync() error
}

// Fill gives a store the blocks that it lacks, and syncs.
func (b *Builder) Fill(s Store) {
	b.t.Helper()
	must := func(err error) {
		b.t.Helper()
		if err != nil {
			b.t.Fatal(err)
		}
	}
	if s.Tip() == nil {
		must(s.Begin(b.First, b.Init, &abci.ResponseInitChain{}))
	}
	for _, step := range b.Steps[s.Tip().Height-b.First.Height:] {
		must(s.Append(step.Final, step.After))
		must(s.SetReply(step.Before.Height, step.Reply, step.Execution))
	}
	must(s.Sync())
}
