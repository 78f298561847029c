package wire

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/wire/pb"
)

// conforms checks that the generated code reads b as value, matching fields by
// name, and writes the same bytes back.
func conforms(t *rapid.T, b []byte, generated proto.Message, value any) {
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(b, generated); err != nil {
		t.Fatal(err)
	}
	if again, err := proto.Marshal(generated); err != nil || !bytes.Equal(again, b) {
		t.Fatalf("the generated code writes %x (%v), want %x", again, err, b)
	}
	m, v := generated.ProtoReflect(), reflect.ValueOf(value).Elem()
	if _, ok := generated.(*pb.Message); ok {
		f := m.WhichOneof(m.Descriptor().Oneofs().Get(0))
		if !strings.EqualFold(string(f.Name()), v.Type().Name()) {
			t.Fatalf("a %s travels as %s", v.Type(), f.Name())
		}
		m = m.Get(f).Message()
		if inner := v.FieldByName(string(f.Message().Name())); inner.IsValid() && f.Name() != "votes" {
			v = inner // a message that only wraps a value
		}
	}
	sameValue(t, protoreflect.ValueOfMessage(m), v)
}

func sameValue(t *rapid.T, got protoreflect.Value, want reflect.Value) {
	same := true
	switch got := got.Interface().(type) {
	case protoreflect.Message:
		if want = reflect.Indirect(want); !want.IsValid() {
			same = !got.IsValid()
			break
		}
		fields := got.Descriptor().Fields()
		for i := range fields.Len() {
			name := strings.ReplaceAll(string(fields.Get(i).Name()), "_", "")
			sameValue(t, got.Get(fields.Get(i)), want.FieldByNameFunc(func(s string) bool { return strings.EqualFold(s, name) }))
		}
	case protoreflect.List:
		same = got.Len() == want.Len()
		for i := 0; same && i < got.Len(); i++ {
			sameValue(t, got.Get(i), want.Index(i))
		}
	case []byte:
		if txs, ok := want.Interface().(chain.Txs); ok {
			same = bytes.Equal(got, encodeTxs(txs))
		} else if text, ok := want.Interface().(string); ok {
			same = string(got) == text
		} else {
			same = bytes.Equal(got, want.Bytes()) || len(got) == 0 && want.IsZero()
		}
	default:
		same = want.Convert(reflect.TypeOf(got)).Interface() == got
	}
	if !same {
		t.Fatalf("the generated code reads %v, want %v", got, want)
	}
}

func TestEveryFieldOfEveryMessageSurvives(t *testing.T) {
	if want := new(pb.Message).ProtoReflect().Descriptor().Fields().Len(); len(kinds()) != want || len(samples()) != want {
		t.Fatalf("%d kinds and %d samples, but the schema has %d messages", len(kinds()), len(samples()), want)
	}
	for _, kind := range kinds() {
		t.Run(fmt.Sprintf("%T", kind), rapid.MakeCheck(func(t *rapid.T) {
			m := one(t, reflect.TypeOf(kind).Elem()).Addr().Interface().(message.Message)
			b := Encode(m)
			r := reader{rest: b}
			if got := getMessage(&r); r.err != nil || len(r.rest) > 0 || !reflect.DeepEqual(got, m) {
				t.Fatalf("got %+v (%v), want %+v", got, r.err, m)
			}
			if _, err := Decode(b); (err == nil) != (m.WellFormed() == nil) {
				t.Fatalf("Decode says %v, WellFormed %v", err, m.WellFormed())
			}
			conforms(t, b, new(pb.Message), m)
		}))
	}
}

func storedSurvives[T any](t *testing.T, generated proto.Message, enc func(*T) []byte, dec func([]byte) (*T, error)) {
	t.Run(reflect.TypeFor[T]().Name(), rapid.MakeCheck(func(t *rapid.T) {
		v := draw[T](t)
		b := enc(v)
		conforms(t, b, generated, v)
		got, err := dec(b)
		clear(b) // a store reuses its buffers
		if err != nil || !reflect.DeepEqual(got, v) {
			t.Fatalf("got %+v (%v), want %+v", got, err, v)
		}
	}))
}

func TestEveryStoredValueSurvives(t *testing.T) {
	storedSurvives(t, new(pb.Head), EncodeHead, DecodeHead)
	storedSurvives(t, new(pb.Header), EncodeHeader, DecodeHeader)
	storedSurvives(t, new(pb.Certificate), EncodeCertificate, DecodeCertificate)
	storedSurvives(t, new(pb.Promise), EncodePromise, DecodePromise)
	storedSurvives(t, new(pb.Execution), EncodeExecution, DecodeExecution)
}

func TestWellFormedMessagesDecode(t *testing.T) {
	for _, m := range samples() {
		b := Append([]byte("prefix"), m)
		if got, err := Decode(bytes.TrimPrefix(b, []byte("prefix"))); err != nil || !reflect.DeepEqual(got, m) {
			t.Errorf("%T: got %+v (%v)", m, got, err)
		}
	}
}

func encodeTxs(txs chain.Txs) []byte { return AppendTxs(nil, txs) }

func TestTxsSurvive(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		txs := drawTxs(t)
		blob := encodeTxs(txs)
		if len(blob) != TxsSize(txs) {
			t.Fatalf("%d bytes, but TxsSize is %d", len(blob), TxsSize(txs))
		}
		if got, err := DecodeTxs(blob); err != nil || !reflect.DeepEqual(got, txs) {
			t.Fatalf("got %v (%v), want %v", got, err, txs)
		}
	})
}

func batchOf(txs chain.Txs) *message.Batch {
	return &message.Batch{Stream: message.Stream{Floor: 1, Seq: 1}, Txs: txs}
}

func TestTransactionsAliasTheInputButNotEachOther(t *testing.T) {
	b := Encode(batchOf(txsOf(2, 4)))
	m, err := Decode(b)
	if err != nil {
		t.Fatal(err)
	}
	data := m.(*message.Batch).Txs.Data
	if &data[1][3] != &b[len(b)-1] {
		t.Error("the last transaction was copied")
	}
	if cap(data[0]) != 4 {
		t.Error("an append to the first transaction would overwrite the second")
	}
}

func TestAllocationsDoNotGrowWithTransactions(t *testing.T) {
	m := batchOf(txsOf(1000, 64))
	b := Encode(m)
	if n := testing.AllocsPerRun(5, func() { Encode(m) }); n > 3 {
		t.Errorf("Encode allocates %v times", n)
	}
	if n := testing.AllocsPerRun(5, func() { _, _ = Decode(b) }); n > 4 {
		t.Errorf("Decode allocates %v times", n)
	}
}

func BenchmarkCodec(b *testing.B) {
	for name, m := range map[string]message.Message{"batch": batchOf(txsOf(1000, 256)), "vote": samples()[1]} {
		encoded := Encode(m)
		run := func(name string, f func()) {
			b.Run(name, func(b *testing.B) {
				b.ReportAllocs()
				b.SetBytes(int64(len(encoded)))
				for b.Loop() {
					f()
				}
			})
		}
		run(name+"/encode", func() { Encode(m) })
		run(name+"/decode", func() { _, _ = Decode(encoded) })
	}
}

// BenchmarkHashingAlone is the floor under decoding BenchmarkCodec's batch.
func BenchmarkHashingAlone(b *testing.B) {
	data := txsOf(1000, 256).Data
	for b.Loop() {
		chain.NewTxs(data)
	}
}
