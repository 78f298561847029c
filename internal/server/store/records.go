package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// The kinds of frame. Their numbers and payloads are part of disk.Version.
const (
	bodyFrame       disk.Kind = 1 // the block's hash, its head, its transactions
	hashesFrame     disk.Kind = 2 // the block's hash, its transactions' hashes
	promiseFrame    disk.Kind = 3
	finalFrame      disk.Kind = 4 // head, certificate, size, and the places of the first two
	replyFrame      disk.Kind = 5 // the execution, and the reply to FinalizeBlock
	checkpointFrame disk.Kind = 6 // the standing after the last final frame
	originFrame     disk.Kind = 7
)

const hashSize = len(chain.Hash{})

func raw(payload []byte) func([]byte) []byte {
	return func(dst []byte) []byte { return append(dst, payload...) }
}

func appendPart(dst, part []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(part))), part...)
}

func cutPart(b []byte) (part, rest []byte, err error) {
	size, n := binary.Uvarint(b)
	if n <= 0 || size > uint64(len(b)-n) {
		return nil, nil, errors.New("it ends early")
	}
	return b[n:][:size], b[n:][size:], nil
}

// writeBlock appends the two frames of a block. Only signed/ needs the head in them.
func writeBlock(w *disk.Writer, hash chain.Hash, head []byte, txs chain.Txs) (body, hashes disk.Span) {
	body = w.AppendParts(bodyFrame, 1+txs.Len(), func(dst []byte, part int) []byte {
		if part == 0 {
			return appendPart(append(dst, hash[:]...), head)
		}
		return wire.AppendTxs(dst, txs.Slice(part-1, part))
	})
	hashes = w.AppendParts(hashesFrame, 1+txs.Len(), func(dst []byte, part int) []byte {
		if part == 0 {
			return append(dst, hash[:]...)
		}
		return append(dst, txs.Hashes[part-1][:]...)
	})
	return body, hashes
}

// cutOwner checks that a body or hashes frame is of the given block.
func cutOwner(payload []byte, block chain.Hash) ([]byte, error) {
	if len(payload) < hashSize || chain.Hash(payload) != block {
		return nil, fmt.Errorf("it is not of block %s", block.Short())
	}
	return payload[hashSize:], nil
}

// decodeBlock reads a body frame of signed/.
func decodeBlock(payload []byte) (*chain.Block, error) {
	encoded, packed, err := cutPart(payload[min(hashSize, len(payload)):])
	if err != nil {
		return nil, err
	}
	head, err := wire.DecodeHead(encoded)
	if err != nil {
		return nil, err
	}
	txs, err := wire.DecodeTxs(packed)
	return &chain.Block{Head: *head, Txs: txs}, err
}

func decodeTxs(payload []byte, e *entry) ([][]byte, error) {
	rest, err := cutOwner(payload, e.hash)
	if err == nil {
		_, rest, err = cutPart(rest)
	}
	if err != nil {
		return nil, err
	}
	txs, err := wire.SplitTxs(rest)
	if err == nil && len(txs) != e.txs {
		err = fmt.Errorf("it holds %d transactions, want %d", len(txs), e.txs)
	}
	return txs, err
}

func decodeHashes(packed []byte) ([]chain.Hash, error) {
	if len(packed)%hashSize != 0 {
		return nil, fmt.Errorf("%d bytes are no list of hashes", len(packed))
	}
	hashes := make([]chain.Hash, len(packed)/hashSize)
	for i := range hashes {
		hashes[i] = chain.Hash(packed[i*hashSize:])
	}
	return hashes, nil
}

func putPlace(w *canon.Writer, p place) {
	w.Bool(p.linked)
	canon.Put(w, p.segment)
	canon.Put(w, p.Offset)
	canon.Put(w, p.Length)
}

func getPlace(r *canon.Reader) place {
	return place{r.Bool(), canon.Get[number](r), disk.Span{Offset: canon.Get[int64](r), Length: canon.Get[int64](r)}}
}

// Meta is a final block without its transactions.
type Meta struct {
	Head        *chain.Head
	Certificate *chain.Certificate
	Hash        chain.Hash
	// Size is the block's, as the consensus parameter counts it.
	Size int64
}

// final is the payload of a final frame.
type final struct {
	Meta
	body, hashes place
}

func (f *final) encode() []byte {
	head, certificate := wire.EncodeHead(f.Head), wire.EncodeCertificate(f.Certificate)
	w := canon.NewWriter(64 + len(head) + len(certificate))
	w.Bytes(head)
	w.Bytes(certificate)
	canon.Put(w, f.Size)
	putPlace(w, f.body)
	putPlace(w, f.hashes)
	return w.Encoded()
}

func decodeFinal(payload []byte) (f final, err error) {
	r := canon.NewReader(payload)
	head, certificate := r.Bytes(), r.Bytes()
	f.Size, f.body, f.hashes = canon.Get[int64](r), getPlace(r), getPlace(r)
	if err = r.Finish(); err != nil {
		return f, err
	}
	if f.Head, err = wire.DecodeHead(head); err != nil {
		return f, err
	}
	f.Hash = f.Head.Header.Hash()
	f.Certificate, err = wire.DecodeCertificate(certificate)
	return f, err
}

func appendReply(dst []byte, reply *abci.ResponseFinalizeBlock, e *chain.Execution) ([]byte, error) {
	dst = appendPart(dst, wire.EncodeExecution(e))
	at, size := len(dst), reply.Size()
	dst = slices.Grow(dst, size)[:at+size]
	_, err := reply.MarshalToSizedBuffer(dst[at:])
	return dst, err
}

func decodeExecution(payload []byte) (*chain.Execution, error) {
	encoded, _, err := cutPart(payload)
	if err != nil {
		return nil, err
	}
	return wire.DecodeExecution(encoded)
}

func decodeReply(payload []byte) (*abci.ResponseFinalizeBlock, error) {
	_, encoded, err := cutPart(payload)
	if err != nil {
		return nil, err
	}
	reply := new(abci.ResponseFinalizeBlock)
	return reply, reply.Unmarshal(encoded)
}
