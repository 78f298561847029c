package chain

import (
	"math/bits"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/sums"
)

// MaxBlockTxs bounds the transactions of a block or batch, however small they are.
const MaxBlockTxs = 1 << 18

// Txs is a list of transactions with their hashes, so that each is hashed once.
// Hashes[i] is always Sum(Data[i]); a decoder computes them and never trusts them.
type Txs struct {
	Data   [][]byte
	Hashes []Hash
}

// NewTxs hashes the transactions.
func NewTxs(data [][]byte) Txs {
	hashes := make([]Hash, len(data))
	sums.Each(hashes, data)
	return Txs{data, hashes}
}

// MakeTxs returns an empty list with room for n transactions.
func MakeTxs(n int) Txs { return Txs{make([][]byte, 0, n), make([]Hash, 0, n)} }

// Len counts the transactions.
func (t Txs) Len() int { return len(t.Data) }

// Slice returns transactions from up to, but not including, to.
func (t Txs) Slice(from, to int) Txs { return Txs{t.Data[from:to:to], t.Hashes[from:to:to]} }

// Add appends transaction i of other.
func (t *Txs) Add(other Txs, i int) {
	t.Data, t.Hashes = append(t.Data, other.Data[i]), append(t.Hashes, other.Hashes[i])
}

// Append appends all of other.
func (t *Txs) Append(other Txs) {
	t.Data, t.Hashes = append(t.Data, other.Data...), append(t.Hashes, other.Hashes...)
}

// TxSize is what a transaction counts toward a block's size, as in CometBFT:
// its bytes and their Protocol Buffers framing.
func TxSize(tx []byte) int64 { return int64(1 + (bits.Len(uint(len(tx))|1)+6)/7 + len(tx)) }

// Size is the sum of TxSize.
func (t Txs) Size() int64 {
	var size int64
	for _, tx := range t.Data {
		size += TxSize(tx)
	}
	return size
}

// Memory estimates what the list holds: each transaction, its slice and its hash.
func (t Txs) Memory() int64 { return t.Size() + (24+32)*int64(t.Len()) }

// Leaves are the hashed leaves of the transactions' tree.
func (t Txs) Leaves() []Hash {
	leaves := make([]Hash, len(t.Hashes))
	sums.Leaves(leaves, t.Hashes)
	return leaves
}

// Root equals CometBFT's data hash of the same transactions.
func (t Txs) Root() Hash {
	// Whole subtrees are hashed one at a time, so their leaves need no allocation.
	var leaves [256]Hash
	roots := make([]Hash, 0, 64)
	for run := range slices.Chunk(t.Hashes, len(leaves)) {
		sums.Leaves(leaves[:], run)
		roots = append(roots, MerkleRoot(leaves[:len(run)]))
	}
	return MerkleRoot(roots)
}
