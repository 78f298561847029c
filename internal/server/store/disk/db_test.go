package disk

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func TestACompactionThatMeetsDamageStopsAndNamesIt(t *testing.T) {
	mem := vfs.NewMem()
	var reads atomic.Int64
	db, err := OpenDB(errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileReadAt {
			reads.Add(1)
		}
		return nil
	})), "db", DBOptions{Version: 1, Unlogged: true, MemoryTables: 1 << 20})
	must(t, err)
	write := func() error {
		return errors.Join(db.Write(false, func(b *pebble.Batch) error { return b.Set([]byte("k"), []byte("v"), nil) }), db.Flush(true))
	}
	must(t, write())
	names, err := mem.List("db")
	must(t, err)
	var table string
	for _, name := range names {
		if strings.HasSuffix(name, ".sst") {
			table = "db/" + name
		}
	}
	f, err := mem.OpenReadWrite(table, vfs.WriteCategoryUnspecified)
	must(t, err)
	_, err = f.WriteAt([]byte("damage"), 2)
	must(t, errors.Join(err, f.Close()))

	for err == nil {
		err = write()
	}
	before := reads.Load()
	_, _, readErr := db.Get([]byte("k"))
	viewErr := db.View(nil, nil, func(*pebble.Iterator) error { return nil })
	for _, err := range []error{err, readErr, viewErr, db.Close()} {
		if !IsDamage(err) || !strings.Contains(err.Error(), table) {
			t.Errorf("got %v", err)
		}
	}
	if after := reads.Load(); after != before {
		t.Errorf("it read %d more times after it had failed", after-before)
	}
}
