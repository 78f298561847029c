// Package wire turns messages and stored values into Protocol Buffers and back.
// The schema is in package pb.
//
// It works on the wire format directly, because a generic decoder copies every
// transaction and allocates for a list before anyone can judge its items. Here
// an encoding is one buffer of the exact size, and a list is allocated only once
// each item is seen to be long enough to be real.
//
// Decoded transactions alias the input, which must not change afterwards. All
// else is copied, so that a header or a vote never keeps a large buffer alive.
package wire

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// Version numbers this format. A reader refuses any field that it does not know,
// so p2p.WireVersion and disk.Version, which are compared, must rise with it.
// A field that only newer rules bring needs no new version: the members who
// consent to those can read it.
const Version = 1

// Encode gives a message's bytes.
func Encode(m message.Message) []byte { return Append(nil, m) }

// Append adds a message's bytes to dst, which it grows at most once.
func Append(dst []byte, m message.Message) []byte { return encode(dst, m, putMessage) }

// Decode reads a message from an untrusted source, hashes its transactions, and
// checks that it is well formed. A Finals is cut short once it holds
// chain.MaxBlockTxs transactions; its recipient asks for the rest.
func Decode(b []byte) (message.Message, error) {
	r := reader{rest: b}
	m := getMessage(&r)
	if r.end(); r.err != nil {
		return nil, fmt.Errorf("decoding a message of %d bytes: %w", len(b), r.err)
	}
	if err := m.WellFormed(); err != nil {
		return nil, err
	}
	return m, nil
}

// The decoders of stored values check the encoding alone, not WellFormed.

// EncodeHead gives a head's bytes.
func EncodeHead(h *chain.Head) []byte { return AppendHead(nil, h) }

// AppendHead adds a head's bytes to dst.
func AppendHead(dst []byte, h *chain.Head) []byte { return encode(dst, h, putHead) }

// DecodeHead undoes EncodeHead.
func DecodeHead(b []byte) (*chain.Head, error) { return decode("a block's head", b, getHead) }

// EncodeHeader gives a header's bytes.
func EncodeHeader(h *chain.Header) []byte { return encode(nil, h, putHeader) }

// DecodeHeader undoes EncodeHeader.
func DecodeHeader(b []byte) (*chain.Header, error) { return decode("a header", b, getHeader) }

// EncodeCertificate gives a certificate's bytes, with its vote extensions.
func EncodeCertificate(c *chain.Certificate) []byte { return encode(nil, c, putCertificate) }

// DecodeCertificate undoes EncodeCertificate.
func DecodeCertificate(b []byte) (*chain.Certificate, error) {
	return decode("a certificate", b, getCertificate)
}

// EncodePromise gives a promise's bytes.
func EncodePromise(p *core.Promise) []byte { return encode(nil, p, putPromise) }

// DecodePromise undoes EncodePromise.
func DecodePromise(b []byte) (*core.Promise, error) { return decode("a promise", b, getPromise) }

// EncodeExecution gives the bytes of an application's answer to a block.
func EncodeExecution(e *chain.Execution) []byte { return encode(nil, e, putExecution) }

// DecodeExecution undoes EncodeExecution.
func DecodeExecution(b []byte) (*chain.Execution, error) {
	return decode("an execution", b, getExecution)
}

func decode[T any](what string, b []byte, get func(*reader, *T)) (*T, error) {
	r, v := reader{rest: b}, new(T)
	get(&r, v)
	if r.end(); r.err != nil {
		return nil, fmt.Errorf("decoding %s of %d bytes: %w", what, len(b), r.err)
	}
	return v, nil
}
