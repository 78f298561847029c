package kvstore

import (
	"bytes"
	"log/slog"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"
)

func TestANewerMembershipIsRefusedByItsVersion(t *testing.T) {
	stored := new(Membership).pair().Value
	stored[0]++
	_, err := ParseMembership(stored)
	require.ErrorContains(t, err, "format version 2, and this build reads version 1")
}

func TestANewerSnapshotIsNamedAndNeitherServedNorDeleted(t *testing.T) {
	fs := vfs.NewMem()
	source, _, _ := withSnapshot(t, fs)
	path := source.snapshots.path(4)
	require.NoError(t, source.Close())

	file, err := fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	require.NoError(t, err)
	info, err := file.Stat()
	require.NoError(t, err)
	_, err = file.WriteAt([]byte{snapshotFormat + 1}, info.Size()-int64(hashSize)-1)
	require.NoError(t, err)
	require.NoError(t, file.Close())

	var log bytes.Buffer
	require.Empty(t, open(t, Options{FS: fs, Log: slog.New(slog.NewTextHandler(&log, nil))}).listed())
	require.Contains(t, log.String(), "it has format 2, and this build reads format 1")
	_, err = fs.Stat(path)
	require.NoError(t, err)
}
