package index

import (
	"errors"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/internal/server/store/disk"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestANewerIndexIsRefusedByItsVersion(t *testing.T) {
	s, err := store.Open(store.Options{FS: vfs.NewMem(), Home: "/", Chain: chaintest.New(t, chaintest.Genesis(1)).Chain})
	must(t, err)
	defer s.Close()
	db, err := disk.OpenDB(s.FS(), s.Path("index"), disk.DBOptions{Version: version + 1, MemoryTables: 1 << 20})
	must(t, err)
	must(t, db.Close())

	_, err = Open(t.Context(), s)
	if newer, ok := errors.AsType[*disk.VersionError](err); !ok || newer.Found != version+1 {
		t.Fatalf("got %v", err)
	}
}
