package store

import (
	"bytes"
	"encoding/binary"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/test/chaintest"
)

// newestFormat is the highest version of the segments under a directory of the home.
func newestFormat(t *testing.T, fs vfs.FS, dir string) (newest int) {
	for _, content := range files(t, fs, fs.PathJoin(home, dir)) {
		if rest, ok := bytes.CutPrefix(content, []byte("renown\r\n")); ok {
			newest = max(newest, int(binary.LittleEndian.Uint32(rest)))
		}
	}
	return newest
}

func TestSegmentsTakeANewFormatOnlyWithNewRules(t *testing.T) {
	b := chaintest.New(t, chaintest.OldGenesis(2))
	b.Add("a=1")
	adopting := b.Adopt("b=2")
	b.Add()
	b.Add("c=3")

	for _, votes := range []bool{true, false} {
		fs := newFS(t)
		formats := func() [2]int { return [2]int{newestFormat(t, fs, signedDir), newestFormat(t, fs, "data/chain")} }
		s := open(t, options(fs, b))
		must(t, drive(s, b, 1, nil))
		require.Equal(t, [2]int{1, 1}, formats(), "a build with rules 1 alone can still read the home")
		if votes {
			_, err := s.Save(prepare(adopting.Block))
			must(t, err)
			require.Equal(t, [2]int{2, 1}, formats(), "signed/ holds the block before it is final")
		}
		must(t, s.Append(adopting.Final, adopting.After))
		must(t, s.Sync())
		require.Equal(t, 2, formats()[1])

		must(t, drive(s, b, 4, nil))
		require.Equal(t, [2]int{2, 2}, formats())
		must(t, s.Close())
		must(t, compareAll(t, open(t, options(fs, b)), b))
	}
}
