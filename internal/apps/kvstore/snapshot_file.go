package kvstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/apps/kvstore/table"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// A snapshot is the table's pairs in the order of their last writes, cut into
// chunks, so all nodes make the same one. Its metadata lists the chunks'
// hashes, and its hash is that of the metadata.
//
// Its file holds the chunks, then each chunk's end offset and hash, then the
// number of chunks, the height and the format, then a hash of that index.
const (
	snapshotFormat = 1
	chunkBytes     = 2 << 20 // a chunk ends with the pair that reaches this size

	hashSize       = len(chain.Hash{})
	chunkIndexSize = 8 + hashSize
	footerSize     = 3*8 + hashSize
)

type snapshot struct {
	height chain.Height
	bounds []int64 // chunk i lies between bounds i and i+1
	hashes []byte
}

func (s *snapshots) write(f vfs.File, view table.View, height chain.Height) (snapshot, error) {
	snap := snapshot{height: height, bounds: []int64{0}}
	var chunk, index []byte
	endChunk := func() error {
		if s.closing.Load() {
			return errClosing
		}
		hash, end := chain.Sum(chunk), snap.bounds[len(snap.bounds)-1]+int64(len(chunk))
		snap.bounds, snap.hashes = append(snap.bounds, end), append(snap.hashes, hash[:]...)
		index = append(binary.BigEndian.AppendUint64(index, uint64(end)), hash[:]...)
		_, err := f.Write(chunk)
		chunk = chunk[:0]
		return err
	}
	err := view.Each(func(pair []byte) error {
		if chunk = append(chunk, pair...); len(chunk) < s.chunkBytes {
			return nil
		}
		return endChunk()
	})
	if err == nil && len(chunk) > 0 {
		err = endChunk()
	}
	if err != nil {
		return snap, err
	}
	for _, n := range [...]uint64{uint64(len(snap.bounds) - 1), uint64(height), snapshotFormat} {
		index = binary.BigEndian.AppendUint64(index, n)
	}
	sum := chain.Sum(index)
	if _, err := f.Write(append(index, sum[:]...)); err != nil {
		return snap, err
	}
	return snap, f.Sync()
}

func (s *snapshots) readIndex(path string) (snapshot, error) {
	info, err := s.opts.FS.Stat(path)
	if err != nil {
		return snapshot{}, err
	}
	size := info.Size()
	footer, err := s.readRange(path, max(0, size-int64(footerSize)), size)
	if err != nil {
		return snapshot{}, err
	}
	r := reader{rest: footer}
	chunks, height, format, sum := r.number(), r.number(), r.number(), chain.Hash(r.take(hashSize))
	if !r.bad && format != snapshotFormat {
		return snapshot{}, fmt.Errorf("it has format %d, and this build reads format %d", format, snapshotFormat)
	}
	if r.bad || chunks > uint64(size-int64(footerSize))/uint64(chunkIndexSize) {
		return snapshot{}, errors.New("it is cut short")
	}
	index, err := s.readRange(path, size-int64(footerSize)-int64(chunks)*int64(chunkIndexSize), size-int64(hashSize))
	if err != nil {
		return snapshot{}, err
	}
	if chain.Sum(index) != sum {
		return snapshot{}, errors.New("its index is damaged")
	}
	snap := snapshot{height: chain.Height(height), bounds: []int64{0}}
	for r = (reader{rest: index}); chunks > 0; chunks-- {
		snap.bounds = append(snap.bounds, int64(r.number()))
		snap.hashes = append(snap.hashes, r.take(hashSize)...)
	}
	return snap, nil
}

func (s *snapshots) readRange(path string, from, to int64) ([]byte, error) {
	f, err := s.opts.FS.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	b := make([]byte, to-from)
	_, err = io.ReadFull(io.NewSectionReader(f, from, to-from), b)
	return b, err
}

func isChunk(hashes []byte, index uint32, chunk []byte) bool {
	sum := chain.Sum(chunk)
	return bytes.Equal(sum[:], hashes[int(index)*hashSize:][:hashSize])
}
