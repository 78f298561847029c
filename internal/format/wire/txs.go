package wire

import (
	"encoding/binary"
	"fmt"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// TxsSize is the length of the blob of AppendTxs.
func TxsSize(txs chain.Txs) int {
	size := 0
	for _, tx := range txs.Data {
		size += protowire.SizeBytes(len(tx))
	}
	return size
}

// AppendTxs packs transactions into one blob, each after its length, and adds
// it to dst, which it grows at most once.
func AppendTxs(dst []byte, txs chain.Txs) []byte {
	return appendTxs(slices.Grow(dst, TxsSize(txs)), txs.Data)
}

func appendTxs(dst []byte, data [][]byte) []byte {
	for _, tx := range data {
		dst = append(binary.AppendUvarint(dst, uint64(len(tx))), tx...)
	}
	return dst
}

// SplitTxs gives the transactions of a blob without hashing them. They alias it.
func SplitTxs(blob []byte) ([][]byte, error) { return splitTxs(blob, chain.MaxBlockTxs) }

// DecodeTxs undoes AppendTxs and hashes the transactions, which alias the blob.
func DecodeTxs(blob []byte) (chain.Txs, error) {
	data, err := SplitTxs(blob)
	return hashTxs(data), err
}

func hashTxs(data [][]byte) chain.Txs {
	if len(data) == 0 {
		return chain.Txs{}
	}
	return chain.NewTxs(data)
}

func splitTxs(blob []byte, most int) ([][]byte, error) {
	count := 0
	for rest := blob; len(rest) > 0; count++ {
		size, n := binary.Uvarint(rest)
		if n <= 0 || size > uint64(len(rest)-n) {
			return nil, fmt.Errorf("transaction %d is cut off", count)
		}
		if count >= most {
			return nil, fmt.Errorf("there are more than %d transactions", most)
		}
		rest = rest[n+int(size):]
	}
	if count == 0 {
		return nil, nil
	}
	data := make([][]byte, count)
	for i := range data {
		size, n := binary.Uvarint(blob)
		end := n + int(size)
		// The capacity is clipped so that an append to one cannot reach the next.
		data[i], blob = blob[n:end:end], blob[end:]
	}
	return data, nil
}
