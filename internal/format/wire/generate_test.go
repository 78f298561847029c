package wire

import (
	"math"
	"reflect"
	"slices"

	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// kinds has one of each message; a test compares it with the schema.
func kinds() []message.Message {
	return []message.Message{
		&message.Proposal{}, &message.Votes{}, &message.Certified{}, &message.Timeout{}, &message.Advance{}, &message.Gossip{},
		&message.Note{}, &message.Batch{}, &message.Offer{}, &message.Want{}, &message.Decided{}, &message.Fetch{},
		&message.Filling{}, &message.Fetched{}, &message.Status{}, &message.Sync{}, &message.Finals{},
		&message.Draft{}, &message.Ping{}, &message.Silence{},
	}
}

// fill draws every exported field by reflection, so that a field added to a
// type fails the round trip until the codec carries it.
func fill(t *rapid.T, v reflect.Value) {
	if v.Type() == reflect.TypeFor[chain.Txs]() {
		v.Set(reflect.ValueOf(drawTxs(t)))
		return
	}
	switch v.Kind() {
	case reflect.Bool:
		v.SetBool(rapid.Bool().Draw(t, "bool"))
	case reflect.Int, reflect.Int8, reflect.Int32, reflect.Int64:
		most := int64(math.MaxInt64) >> (64 - v.Type().Bits())
		v.SetInt(rapid.Int64Range(-most-1, most).Draw(t, "int"))
	case reflect.String:
		v.SetString(string(drawBytes(t)))
	case reflect.Uint64:
		v.SetUint(rapid.Uint64().Draw(t, "uint"))
	case reflect.Array:
		step := rapid.Byte().Draw(t, "step")
		for i := range v.Len() {
			v.Index(i).SetUint(uint64(step * byte(i+1)))
		}
	case reflect.Pointer:
		if rapid.IntRange(0, 3).Draw(t, "present") > 0 {
			v.Set(reflect.New(v.Type().Elem()))
			fill(t, v.Elem())
		}
	case reflect.Slice:
		if v.Type().Elem().Kind() == reflect.Uint8 {
			if b := drawBytes(t); len(b) > 0 {
				v.SetBytes(b)
			}
			return
		}
		for range rapid.IntRange(0, 2).Draw(t, "items") {
			v.Set(reflect.Append(v, one(t, v.Type().Elem())))
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Type().Field(i).IsExported() {
				fill(t, v.Field(i))
			}
		}
		makeDecodable(t, v.Addr().Interface())
	default:
		t.Fatalf("cannot draw a %s", v.Type())
	}
}

func one(t *rapid.T, typ reflect.Type) reflect.Value {
	v := reflect.New(typ).Elem()
	fill(t, v)
	return v
}

func draw[T any](t *rapid.T) *T {
	v := new(T)
	fill(t, reflect.ValueOf(v).Elem())
	return v
}

// makeDecodable meets the few conditions by which the reader bounds its memory.
func makeDecodable(t *rapid.T, v any) {
	switch v := v.(type) {
	case *chain.Timeouts:
		if len(v.Votes) == 0 {
			v.Votes = append(v.Votes, *draw[chain.Vote](t))
		}
	case *chain.Block:
		v.Header.TxCount = max(v.Header.TxCount, v.Txs.Len())
	case *chain.Final:
		if v.Certificate == nil || len(v.Certificate.Endorsements) == 0 {
			v.Certificate = &chain.Certificate{Endorsements: []chain.Endorsement{*draw[chain.Endorsement](t)}}
		}
	case *message.Fetched:
		if v.Block == nil {
			v.Block = draw[chain.Block](t)
		}
	case *message.Span:
		v.To |= 1
	case *message.Sketch:
		v.Header.TxCount = max(v.Header.TxCount, 10)
	}
}

func drawBytes(t *rapid.T) []byte {
	size := rapid.SampledFrom([]int{0, 1, 2, 31, 127, 128, 300}).Draw(t, "size")
	return slices.Repeat([]byte{rapid.Byte().Draw(t, "byte")}, size)
}

func drawTxs(t *rapid.T) chain.Txs {
	return hashTxs(rapid.SliceOfN(rapid.Custom(drawBytes), 0, 4).Draw(t, "txs"))
}

func txsOf(n, size int) chain.Txs {
	data := make([][]byte, n)
	for i := range data {
		data[i] = slices.Repeat([]byte{byte(i)}, size)
	}
	return hashTxs(data)
}

func finalOf(height chain.Height, txs chain.Txs) chain.Final {
	b := &chain.Block{Txs: txs}
	b.Header = chain.Header{Height: height, TxCount: txs.Len(), TxRoot: txs.Root(), RecordsRoot: b.Records.Root(), AppHash: []byte("app")}
	return chain.Final{Block: b, Certificate: &chain.Certificate{
		Kind: chain.Commit, Height: height, Block: b.Hash(), Endorsements: []chain.Endorsement{{Signer: 0}, {Signer: 2, Sig: chain.Signature{9}}},
	}}
}

// samples has a well-formed message of each kind.
func samples() []message.Message {
	txs := txsOf(3, 5)
	f := finalOf(7, txs)
	hash := f.Block.Hash()
	sketch := message.Sketch{Head: f.Block.Head, Parts: []message.Part{{Batch: chain.Hash{1}, Span: message.Span{To: 2}}, {Txs: txs.Slice(2, 3)}}}
	prepare := chain.Vote{Kind: chain.Prepare, Height: 7, Block: hash, Signer: 1}
	other := chain.Vote{Kind: chain.Prepare, Height: 7, Block: chain.Hash{2}, Signer: 1}
	timeout := chain.Vote{Kind: chain.Timeout, Height: 7, First: hash}
	note := chain.Note{Body: []byte("note"), Attestations: []chain.Attestation{{Signer: 3, Body: []byte("seen")}}}
	stream := message.Stream{Run: -5, Floor: 1, Seq: 2}
	return []message.Message{
		&message.Proposal{Step: 1, Sketch: sketch, Prepare: prepare},
		&message.Votes{Votes: []chain.Vote{prepare}},
		&message.Certified{Certificate: f.Certificate},
		&message.Timeout{Vote: timeout},
		&message.Advance{Height: 7, Entry: chain.Entry{Timeouts: &chain.Timeouts{Votes: []chain.Vote{timeout}}}},
		&message.Gossip{Records: chain.Records{
			Evidence:   []chain.Evidence{chain.Equivocation(prepare, other)},
			Statements: []chain.Statement{{Signer: 1, Seq: 1, Height: 7, Note: note}},
		}},
		&message.Note{Note: note},
		&message.Batch{Stream: stream, Height: 6, Txs: txs},
		&message.Offer{Stream: stream},
		&message.Want{Run: 4, From: 2},
		&message.Decided{Sketch: sketch, Certificate: f.Certificate},
		&message.Fetch{Height: 7, Block: hash, Spans: []message.Span{{To: 1}, {From: 2, To: 3}}},
		&message.Filling{Height: 7, Block: hash, Txs: txs},
		&message.Fetched{Block: f.Block},
		&message.Status{Height: 7, Waiting: true},
		&message.Sync{From: 3},
		&message.Finals{Blocks: []chain.Final{f, finalOf(8, chain.Txs{})}},
		&message.Draft{Sketch: sketch},
		&message.Ping{SentAt: 1500, Answer: true},
		&message.Silence{Height: 7, Round: 1},
	}
}
