package disk

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"
)

// watched tells of each write to a file, and may fail it.
type watched struct {
	vfs.File
	before func() error
}

func (f watched) WriteAt(b []byte, at int64) (int, error) {
	if err := f.before(); err != nil {
		return 0, err
	}
	return f.File.WriteAt(b, at)
}

// largeParts span several pieces, with runs of zeros across their ends.
func largeParts() (parts [][]byte) {
	for i := range 300 {
		parts = append(parts, bytes.Repeat([]byte{byte(i % 3)}, 1000+7*i))
	}
	return parts
}

// afterOneFrame returns a writer with one frame on disk, and a way to read its file.
func afterOneFrame(t *testing.T) (*Writer, func() []byte) {
	fs := vfs.NewMem()
	w, err := Create(fs, "s", Owner{}, Version)
	must(t, err)
	w.Append(1, func(dst []byte) []byte { return append(dst, "first"...) })
	must(t, w.Sync())
	return w, func() []byte {
		f, err := fs.Open("s")
		must(t, err)
		b, err := io.ReadAll(f)
		must(t, err)
		return b
	}
}

func appendAll(w *Writer, parts [][]byte) Span {
	return w.AppendParts(2, len(parts), func(dst []byte, i int) []byte { return append(dst, parts[i]...) })
}

func TestAFrameInPartsHasTheBytesOfAWholeOne(t *testing.T) {
	parts := largeParts()
	for _, count := range []int{0, 1, 97, 98, 99, 300} {
		whole, wholeFile := afterOneFrame(t)
		pieced, piecedFile := afterOneFrame(t)
		for range 2 {
			require.Equal(t, appendAll(whole, [][]byte{slices.Concat(parts[:count]...)}), appendAll(pieced, parts[:count]))
			require.Less(t, pieced.Buffered(), 2*pieceBytes+pageBytes)
		}
		must(t, errors.Join(whole.Sync(), pieced.Sync()))
		require.True(t, bytes.Equal(wholeFile()[:whole.End()], piecedFile()[:pieced.End()]), "%d parts", count)
	}
}

func TestAKillAmongAFramesPiecesLeavesATornTail(t *testing.T) {
	w, contents := afterOneFrame(t)
	var moments [][]byte
	w.file = watched{w.file, func() error {
		moments = append(moments, contents())
		return nil
	}}
	parts := largeParts()
	appendAll(w, parts)
	must(t, w.Flush())
	require.Greater(t, len(moments), 4)
	for i, file := range moments {
		found, err := scan(file)
		require.NoError(t, err, "before write %d", i)
		require.Len(t, found, 1, "before write %d", i)
	}
	found, err := scan(contents())
	require.NoError(t, err)
	require.True(t, bytes.Equal(slices.Concat(parts...), found[1]))
}

func TestAnyFailedPieceFailsTheSync(t *testing.T) {
	full := errors.New("no room")
	for failing := 1; ; failing++ {
		w, _ := afterOneFrame(t)
		writes := 0
		w.file = watched{w.file, func() error {
			if writes++; writes == failing {
				return full
			}
			return nil
		}}
		appendAll(w, largeParts())
		err := w.Sync()
		if writes < failing {
			require.NoError(t, err)
			require.Greater(t, writes, 5)
			return
		}
		require.ErrorIs(t, err, full, "write %d", failing)
	}
}
