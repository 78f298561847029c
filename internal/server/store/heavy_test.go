//go:build heavy

package store

import "testing"

func TestHeavyCrashAtEveryWrite(t *testing.T) { crashAtWrites(t, 1) }

func TestHeavyFullDiskAtEveryWrite(t *testing.T) { fillAtWrites(t, 1) }

func TestHeavyFlippedBytes(t *testing.T) { flipBytes(t, 250) }
