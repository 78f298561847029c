package wire

import (
	"bytes"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// nest wraps body in the fields of a path, outermost first.
func nest(body []byte, path ...field) []byte {
	for _, f := range slices.Backward(path) {
		body = protowire.AppendBytes(protowire.AppendTag(nil, f, protowire.BytesType), body)
	}
	return body
}

func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestBadEncodingsAreRefusedCheaply(t *testing.T) {
	empties := func(f field) []byte { return bytes.Repeat(nest(nil, f), 200_000) }
	signed := nest(make([]byte, 64), 9)
	roomy := nest(EncodeHeader(&chain.Header{TxCount: chain.MaxBlockTxs}), 1, 1)
	for _, c := range []struct {
		name  string
		input []byte
		want  string
	}{
		{"nothing", nil, "does not start"},
		{"unknown kind", nest(nil, 99), "kind, 99, is unknown"},
		{"unknown field", nest(nest(nil, 7), 16), "field 7 is unknown"},
		{"repeated field", nest([]byte{8, 1, 8, 2}, 16), "field 1 is unknown, out of order"},
		{"two messages", append(nest(nil, 16), nest(nil, 16)...), "field 16"},
		{"step beyond int8", nest([]byte{8, 0x80, 0x02}, 2), "out of range"},
		{"short hash", nest(make([]byte, 31), 12, 2), "a hash has 31 bytes"},
		{"long signature", nest(make([]byte, 65), 2, 2, 9), "a signature has 65 bytes"},
		{"no signature", nest(nil, 4, 1), "a signature has 0 bytes"},
		{"no timeouts", nest(nil, 5, 2, 1), "timeouts is empty"},
		{"huge length", nest([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1}, 8, 3), "transaction 0 is cut off"},
		{"empty votes", nest(empties(2), 2), "one of the votes has 0 bytes"},
		{"empty endorsements", nest(empties(5), 3, 2), "one of the endorsements"},
		{"empty evidence", nest(empties(4), 6), "one of the pieces of evidence"},
		{"empty statements", nest(empties(5), 6), "one of the statements"},
		{"empty updates", nest(empties(1), 6, 2), "one of the validator updates"},
		{"empty attestations", nest(empties(2), 7), "one of the attestations"},
		{"empty spans", nest(empties(3), 12), "one of the spans"},
		{"empty parts", nest(append(roomy, empties(2)...), 1, 2), "one of the parts"},
		{"empty finals", nest(empties(1), 17), "one of the final blocks"},
		{"too many votes", nest(bytes.Repeat(nest(signed, 2), 2001), 2), "more than 2000 votes"},
		{"too many transactions", nest(make([]byte, chain.MaxBlockTxs+1), 8, 3), "more than 262144 transactions"},
		{"more than the header says", nest(make([]byte, 100_000), 14, 2), "more than 0 transactions"},
	} {
		var err error
		if spent := allocated(func() { _, err = Decode(c.input) }); spent > 64<<10 {
			t.Errorf("%s: allocated %d bytes", c.name, spent)
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
}

func TestManyTinyTransactionsCostAtMostOneBlock(t *testing.T) {
	const oneBlock = 100 * chain.MaxBlockTxs // slices, hashes and the leaves of the root, with room to spare
	full := finalOf(1, txsOf(chain.MaxBlockTxs, 0))

	b := Encode(&message.Finals{Blocks: slices.Repeat([]chain.Final{full}, 4)})
	var m message.Message
	var err error
	if spent := allocated(func() { m, err = Decode(b) }); err != nil || spent > oneBlock {
		t.Fatalf("finals: allocated %d bytes (%v)", spent, err)
	}
	if n := len(m.(*message.Finals).Blocks); n != 1 {
		t.Errorf("kept %d full blocks, want 1", n)
	}

	parts := slices.Repeat([]message.Part{{Txs: full.Block.Txs}}, 4)
	b = Encode(&message.Decided{Sketch: message.Sketch{Head: full.Block.Head, Parts: parts}})
	if spent := allocated(func() { _, err = Decode(b) }); err == nil || spent > oneBlock {
		t.Fatalf("parts: allocated %d bytes (%v)", spent, err)
	}
}

func TestEveryPrefixIsRefused(t *testing.T) {
	for _, m := range samples() {
		b := Encode(m)
		for n := range b {
			if _, err := Decode(b[:n]); err == nil {
				t.Errorf("%T decodes from %d of its %d bytes", m, n, len(b))
			}
		}
	}
}

type failer interface{ Fatalf(string, ...any) }

// stable checks that whatever decodes is a value that survives a round trip.
func stable[T any](t failer, b []byte, enc func(T) []byte, dec func([]byte) (T, error)) {
	v, err := dec(b)
	if err != nil {
		return
	}
	if m, ok := any(v).(message.Message); ok {
		m.Claim(new(chain.Claims)) // a driver does this next
	}
	if again, err := dec(enc(v)); err != nil || !reflect.DeepEqual(again, v) {
		t.Fatalf("%+v comes back as %+v (%v)", v, again, err)
	}
}

func TestDamagedMessagesNeverPanic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for _, m := range samples() {
			b := Encode(m)
			for range 3 {
				b[rapid.IntRange(0, len(b)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "byte")
				stable(t, b, Encode, Decode)
			}
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, m := range samples() {
		f.Add(Encode(m))
	}
	f.Fuzz(func(t *testing.T, b []byte) { stable(t, b, Encode, Decode) })
}

func FuzzStored(f *testing.F) {
	final := finalOf(3, txsOf(2, 9))
	f.Add(EncodeHead(&final.Block.Head))
	f.Add(EncodeHeader(&final.Block.Header))
	f.Add(EncodeCertificate(final.Certificate))
	f.Add(EncodePromise(&core.Promise{Height: 3, Lock: final.Certificate}))
	f.Add(EncodeExecution(&chain.Execution{Updates: chain.Updates{Params: &chain.Params{MaxGas: -1}}}))
	f.Add(encodeTxs(final.Block.Txs))
	f.Fuzz(func(t *testing.T, b []byte) {
		stable(t, b, EncodeHead, DecodeHead)
		stable(t, b, EncodeHeader, DecodeHeader)
		stable(t, b, EncodeCertificate, DecodeCertificate)
		stable(t, b, EncodePromise, DecodePromise)
		stable(t, b, EncodeExecution, DecodeExecution)
		stable(t, b, encodeTxs, DecodeTxs)
	})
}
