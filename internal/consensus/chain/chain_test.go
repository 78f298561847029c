package chain_test

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	cmt "github.com/cometbft/cometbft/types"
	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func TestLongListsHaveCometBFTsRoot(t *testing.T) {
	var data [][]byte
	for _, count := range []int{255, 256, 257, 512, 769, 1280, 20_001} {
		for len(data) < count {
			data = append(data, []byte{byte(len(data)), byte(len(data) >> 8)})
		}
		if root := chain.NewTxs(data).Root(); !bytes.Equal(root[:], cmt.ToTxs(data).Hash()) {
			t.Errorf("the root of %d transactions differs", count)
		}
	}
}

func TestTransactionsMatchCometBFT(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 0, 300), 0, 40).Draw(t, "txs")
		ours, theirs := chain.NewTxs(data), cmt.ToTxs(data)
		root := ours.Root()
		if !bytes.Equal(root[:], theirs.Hash()) || ours.Size() != cmt.ComputeProtoSizeForTxs(theirs) {
			t.Fatal("the root or the size differs")
		}
		for i := range data {
			proof := chain.Prove(ours.Leaves(), i)
			if proof.Root() != root {
				t.Fatalf("the proof of %d misses the root", i)
			}
			for j, aunt := range theirs.Proof(i).Proof.Aunts {
				if !bytes.Equal(aunt, proof.Aunts[j][:]) {
					t.Fatalf("aunt %d of %d differs", j, i)
				}
			}
			if proof.Leaf[0]++; proof.Root() == root {
				t.Fatal("a false leaf reaches the root")
			}
		}
	})
}

func TestExtensionBytesMatchCometBFT(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := &cmtproto.Vote{Height: rapid.Int64Min(1).Draw(t, "height"), Round: rapid.Int32Min(0).Draw(t, "round"),
			Extension: rapid.SliceOfN(rapid.Byte(), 0, 200).Draw(t, "data")}
		ours := chain.Domain{ChainID: "c"}.ExtensionBytes(chain.Height(v.Height), chain.Round(v.Round), v.Extension)
		if !bytes.Equal(ours, cmt.VoteExtensionSignBytes("c", v)) {
			t.Fatal("the bytes differ")
		}
	})
}

// eachChange alters one field of the struct at a time, nested ones included.
func eachChange(v reflect.Value, path string, try func(field string)) {
	before := reflect.New(v.Type()).Elem()
	before.Set(v)
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			eachChange(v.Field(i), path+"."+v.Type().Field(i).Name, try)
		}
		return
	case reflect.Array:
		eachChange(v.Index(0), path, try)
		return
	case reflect.Slice:
		if v.Len() > 0 {
			eachChange(v.Index(0), path, try)
			return
		}
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
	case reflect.Pointer:
		if !v.IsNil() {
			eachChange(v.Elem(), path, try)
		}
		return
	case reflect.Map:
		v.Set(reflect.ValueOf(map[string]int64{"x": 1}))
	case reflect.Bool:
		v.SetBool(!v.Bool())
	case reflect.String:
		v.SetString(v.String() + "x")
	case reflect.Uint8, reflect.Uint64:
		v.SetUint(v.Uint() + 1)
	default:
		v.SetInt(v.Int() + 1)
	}
	try(path)
	v.Set(before)
}

func TestHashesAndSignaturesCoverEveryField(t *testing.T) {
	var (
		domain    chain.Domain
		header    chain.Header
		genesis   = chain.Genesis{Founders: make([]chain.Founder, 1)}
		timeout   = chain.Vote{Kind: chain.Timeout}
		statement = chain.Statement{Note: chain.Note{Attestations: make([]chain.Attestation, 1)}}
		records   = chain.Records{
			Parent:   &chain.Certificate{Endorsements: make([]chain.Endorsement, 1)},
			Updates:  chain.Updates{Validators: make([]chain.ValidatorUpdate, 1), Params: &chain.Params{}},
			Late:     []chain.Vote{timeout},
			Evidence: []chain.Evidence{{Vote: timeout, Other: new(timeout), Header: &chain.Header{}}}, Statements: []chain.Statement{statement},
			Adoption: &chain.Adoption{Consents: make([]chain.Consent, 1)},
		}
	)
	for _, c := range []struct {
		value  any
		digest func() chain.Hash
		spared string // what a signature is made by or of
	}{
		{&header, header.Hash, ""},
		{&genesis, genesis.Hash, ""},
		{&records, records.Root, ""},
		{&timeout, func() chain.Hash { return chain.Sum(domain.VoteBytes(&timeout)) }, ".Signer .Sig"},
		{&statement, func() chain.Hash { return chain.Sum(domain.StatementBytes(&statement)) }, ".Sig"},
		{&domain, func() chain.Hash { return chain.Sum(domain.VoteBytes(&timeout)) }, ".ChainID"},
	} {
		before := c.digest()
		eachChange(reflect.ValueOf(c.value).Elem(), "", func(field string) {
			if c.digest() == before && !strings.Contains(c.spared+" ", field+" ") {
				t.Errorf("%T%s is not covered", c.value, field)
			}
		})
	}
}

func TestQuorumsShareAnHonestVoter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := chain.Power(rapid.Int64Range(1, int64(chain.MaxTotalPower)).Draw(t, "total"))
		v := chain.NewVoters([]chain.Power{w})
		if q, f := v.Quorum(), v.Tolerated(); 2*q-w <= f || q > w-f || 3*f >= w || 3*(f+1) < w {
			t.Fatalf("W=%d: quorum %d, f %d", w, q, f)
		}
	})
}

func TestRosterUpdates(t *testing.T) {
	a, b, c := chain.PubKey{1}, chain.PubKey{2}, chain.PubKey{3}
	roster := chain.Roster{{Key: a, Power: 1}, {Key: b, Power: 1}}
	for want, updates := range map[string][]chain.ValidatorUpdate{
		"is not a member": {{Key: c}},
		"named twice":     {{Key: a, Power: 2}, {Key: a, Power: 3}},
		"no member":       {{Key: a}, {Key: b}},
		"has power -1":    {{Key: a, Power: -1}},
		"total power":     {{Key: a, Power: chain.MaxTotalPower}},
	} {
		if _, err := roster.Update(updates); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	next, err := roster.Update([]chain.ValidatorUpdate{{Key: a}, {Key: c, Power: 5}})
	if err != nil || next.Has(0) || next.Find(a) != 0 || next.Find(c) != 2 || !roster.Has(0) {
		t.Errorf("ids must stay and the old roster too: got %v, %v", next, err)
	}
}

func TestEvidenceMustProveSomething(t *testing.T) {
	vote := chain.Vote{Kind: chain.Prepare, Height: 5, Block: chain.Hash{1}}
	against := func(change func(*chain.Vote)) chain.Evidence {
		other := vote
		change(&other)
		return chain.Equivocation(vote, other)
	}
	signed := func(h chain.Header) chain.Evidence {
		return chain.Evidence{Vote: chain.Vote{Kind: chain.Prepare, Height: 5, Block: h.Hash()}, Header: &h}
	}
	for name, c := range map[string]struct {
		evidence chain.Evidence
		proof    bool
	}{
		"two blocks":       {against(func(v *chain.Vote) { v.Block[0]++ }), true},
		"one vote twice":   {against(func(*chain.Vote) {}), false},
		"two rounds":       {against(func(v *chain.Vote) { v.Block[0]++; v.Round++ }), false},
		"two heights":      {against(func(v *chain.Vote) { v.Block[0]++; v.Height++ }), false},
		"two kinds":        {against(func(v *chain.Vote) { v.Block[0]++; v.Kind++ }), false},
		"two signers":      {against(func(v *chain.Vote) { v.Block[0]++; v.Signer++ }), false},
		"the wrong height": {signed(chain.Header{Height: 6}), true},
		"a sound header":   {signed(chain.Header{Height: 5}), false},
		"another's header": {chain.Evidence{Vote: vote, Header: &chain.Header{Height: 6}}, false},
		"a lone vote":      {chain.Evidence{Vote: vote}, false},
	} {
		if err := c.evidence.WellFormed(); (err == nil) != c.proof {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestACertificateCountsEachSignerOnce(t *testing.T) {
	c := chain.Certificate{Kind: chain.Commit, Height: 1, Block: chain.Hash{1}, Endorsements: []chain.Endorsement{{Signer: 1}, {Signer: 2}}}
	if err := c.WellFormed(); err != nil {
		t.Fatal(err)
	}
	if c.Endorsements[1].Signer = 1; c.WellFormed() == nil {
		t.Error("a repeated signer passes")
	}
	v := chain.Vote{Kind: chain.Timeout, Height: 1}
	if (&chain.Timeouts{Votes: []chain.Vote{v, v}}).WellFormed() == nil {
		t.Error("a repeated timeout passes")
	}
}
