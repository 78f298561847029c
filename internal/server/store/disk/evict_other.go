//go:build !linux

package disk

import "github.com/cockroachdb/pebble/v2/vfs"

func evict(vfs.File, int64, int64) {}
