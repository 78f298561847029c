package store

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"reflect"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/server/store/disk"
)

// Were one taken for damage or for a torn write, a downgrade could make a key forget its promises.
func TestNewerSegmentsAreRefusedByTheirVersionAndLeftAlone(t *testing.T) {
	magic := []byte("renown\r\n")
	newer := binary.LittleEndian.AppendUint32(bytes.Clone(magic), disk.Version+1)
	newer = binary.LittleEndian.AppendUint32(newer, crc32.Checksum(newer, crc32.MakeTable(crc32.Castagnoli)))

	b := build(t, 4)
	for _, dir := range []string{"signed", "data"} {
		fs := newFS(t)
		s := open(t, options(fs, b))
		must(t, drive(s, b, 4, nil))
		must(t, s.Close())

		segments := func() map[string][]byte {
			all := files(t, fs, fs.PathJoin(home, dir))
			for path, content := range all {
				if !bytes.HasPrefix(content, magic) {
					delete(all, path)
				}
			}
			return all
		}
		for path := range segments() {
			f, err := fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
			must(t, err)
			_, err = f.WriteAt(bytes.Clone(newer), 0)
			must(t, err)
			must(t, f.Close())
		}
		before := segments()

		_, err := Open(options(fs, b))
		wantError(t, err, "format version 3, and this build reads version 2")
		if strings.Contains(err.Error(), "repair") || !reflect.DeepEqual(before, segments()) {
			t.Errorf("%s/ was taken for damaged: %v", dir, err)
		}
	}
}
