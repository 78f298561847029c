package byzantine

import (
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/sim/scenario"
	"github.com/renown-bft/renown/test/chaintest"
)

// declared lists the types of package message that claim signatures, or embed the lack of any.
func declared(t *testing.T) (found []scenario.MessageKind) {
	paths, err := filepath.Glob("../../consensus/message/*.go")
	require.NoError(t, err)
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		require.NoError(t, err)
		ast.Inspect(file, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.FuncDecl:
				if n.Name.Name == "Claim" {
					if pointer, ok := n.Recv.List[0].Type.(*ast.StarExpr); ok {
						found = append(found, scenario.MessageKind(strings.ToLower(pointer.X.(*ast.Ident).Name)))
					}
				}
			case *ast.TypeSpec:
				if s, ok := n.Type.(*ast.StructType); ok && slices.ContainsFunc(s.Fields.List, func(f *ast.Field) bool {
					name, ok := f.Type.(*ast.Ident)
					return ok && name.Name == "unsigned"
				}) {
					found = append(found, scenario.MessageKind(strings.ToLower(n.Name.Name)))
				}
			}
			return true
		})
	}
	return found
}

func TestEveryKindOfMessageHasMoves(t *testing.T) {
	require.ElementsMatch(t, declared(t), slices.Collect(maps.Keys(kinds)), "give a new kind of message its moves in kinds.go")
	require.Subset(t, scenario.MessageKinds(), declared(t), "list a new kind of message in package scenario, so that it is drawn")
}

// samples gives a member, and a message of each kind with every field in use.
func samples(t *testing.T) (*Member, map[scenario.MessageKind]message.Message) {
	c := chaintest.New(t, chaintest.Genesis(4))
	var finals []chain.Final
	for _, tx := range []string{"a", "b", "c", "d"} {
		finals = append(finals, c.Add(tx+"=1", tx+"=2").Final)
	}
	m := &Member{
		Plan: &scenario.Byzantine{}, Signer: chaintest.Key(0), Domain: c.Chain.Domain, Dice: rand.New(rand.NewPCG(1, 1)), RoundTimeout: time.Second,
		Accomplice: func(chain.MemberID) bool { return false }, Victim: func(id chain.MemberID) bool { return id == 1 },
		Now: func() time.Duration { return time.Hour }, Stored: func(from chain.Height) []chain.Final { return finals[from-1 : len(finals)-1] },
	}
	m.Seat(c.First, c.First.LineupWith(chain.Updates{}))
	last := finals[len(finals)-1]
	block, cert := last.Block, last.Certificate
	timeouts := &chain.Timeouts{}
	for id := range chain.MemberID(3) {
		timeouts.Votes = append(timeouts.Votes, chain.Vote{Kind: chain.Timeout, Height: cert.Height, Signer: id})
	}
	entry, stream := chain.Entry{Timeouts: timeouts}, message.Stream{Run: 7, Floor: 3, Seq: 5}
	sketch := message.Sketch{Head: block.Head, Parts: []message.Part{{Txs: block.Txs}}}
	byKind := map[scenario.MessageKind]message.Message{}
	for _, msg := range []message.Message{
		&message.Proposal{Sketch: sketch, Timeouts: timeouts, Prepare: chain.Vote{Kind: chain.Prepare, Height: cert.Height, Round: 1, Block: cert.Block}},
		&message.Votes{Votes: []chain.Vote{cert.Vote(0), cert.Vote(1)}},
		&message.Certified{Certificate: cert},
		&message.Timeout{Vote: chain.Vote{Kind: chain.Timeout, Height: cert.Height, Round: 1}, Lock: cert, Entry: entry},
		&message.Advance{Height: cert.Height, Entry: entry},
		&message.Gossip{Records: chain.Records{Late: []chain.Vote{{Kind: chain.Late, Height: 1, Block: cert.Block}}}},
		&message.Note{Note: chain.Note{Body: []byte("body"), Attestations: make([]chain.Attestation, 2)}},
		&message.Batch{Stream: stream, Height: 1, Txs: block.Txs},
		&message.Offer{Stream: stream},
		&message.Want{Run: 7, From: 3},
		&message.Decided{Sketch: sketch, Certificate: cert},
		&message.Fetch{Height: cert.Height, Block: cert.Block},
		&message.Filling{Height: cert.Height, Block: cert.Block, Txs: block.Txs},
		&message.Fetched{Block: block},
		&message.Status{Height: 9},
		&message.Sync{From: 9},
		&message.Finals{Blocks: finals[2:]},
		&message.Draft{Sketch: sketch, Timeouts: timeouts},
		&message.Ping{SentAt: time.Second, Answer: true},
		&message.Silence{Height: 9},
	} {
		require.NoError(t, msg.WellFormed())
		byKind[KindOf(msg)] = msg
	}
	return m, byKind
}

func TestEachTrickChangesEachKindAndSomeLieReachesEveryField(t *testing.T) {
	m, byKind := samples(t)
	_, untouched := samples(t)
	for name, kind := range kinds {
		sample := byKind[name]
		require.NotNil(t, sample, "there is no sample of %s", name)
		before := reflect.ValueOf(sample).Elem()
		changed := map[string]bool{"Prepare": true} // the leader's signature covers all of it
		for _, trick := range []scenario.Trick{scenario.Partial, scenario.Useless, scenario.Falsify} {
			works := false
			for _, form := range kind.forms[trick] {
				after := reflect.ValueOf(form(m, sample)).Elem()
				for _, f := range reflect.VisibleFields(before.Type()) {
					if f.IsExported() && !reflect.DeepEqual(before.FieldByIndex(f.Index).Interface(), after.FieldByIndex(f.Index).Interface()) {
						changed[f.Name], works = true, true
					}
				}
			}
			require.True(t, works, "%s does nothing to %s", trick, name)
		}
		for _, f := range reflect.VisibleFields(before.Type()) {
			require.True(t, !f.IsExported() || changed[f.Name], "no move changes the %s of %s", f.Name, name)
		}
	}
	require.Equal(t, untouched, byKind, "a move changed a message that others share")
}

func TestMovesTreatEachRecipientDifferently(t *testing.T) {
	m, byKind := samples(t)
	old, sync := &message.Sync{From: 2}, byKind["sync"]
	m.Plan.Moves = []scenario.Move{
		{On: "sync", Do: scenario.Hold, To: scenario.Victims, By: time.Second},
		{On: "sync", Do: scenario.Old, To: scenario.Others},
		{On: "status", Do: scenario.Drop, To: scenario.Others},
		{On: "status", Do: scenario.Repeat, By: time.Millisecond},
	}
	m.Send([]chain.MemberID{2}, old)
	require.ElementsMatch(t, []Post{{[]chain.MemberID{1}, sync, time.Second}, {[]chain.MemberID{2, 3}, old, 0}}, m.Send([]chain.MemberID{1, 2, 3}, sync))
	posts := m.Send([]chain.MemberID{1, 2, 3}, byKind["status"])
	require.Len(t, posts, 1+repeats)
	require.Equal(t, Post{[]chain.MemberID{1}, byKind["status"], repeats * time.Millisecond}, posts[repeats])
}
