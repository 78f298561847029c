package sums

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // it cannot fail
	return b
}

func check(t *testing.T, messages ...[]byte) {
	t.Helper()
	got := make([]digest, len(messages))
	Each(got, messages)
	for i, m := range messages {
		if want := sha256.Sum256(m); got[i] != want {
			t.Fatalf("message %d of %d, of %d bytes, has the sum %x, want %x", i, len(messages), len(m), got[i], want)
		}
	}
}

func TestEveryPairOfLengthsHasTheStandardSums(t *testing.T) {
	data := noise(300 << 10)
	for a := range 330 {
		for b := range 330 {
			check(t, data[b:][:a], data[1000+a:][:b])
		}
	}
	check(t)
	check(t, data[1:], data[:200<<10], data[:64<<10], data[3:][:128<<10], data[:5], data, data[:7])
}

func TestLeavesAndParentsHaveTheStandardSums(t *testing.T) {
	var all []digest
	for piece := range slices.Chunk(noise(12*sha256.Size), sha256.Size) {
		all = append(all, digest(piece))
	}
	for n := range len(all) {
		leaves, parents := make([]digest, n), slices.Clone(all[:n])
		Leaves(leaves, all[:n])
		Parents(parents, parents)
		for i := range n {
			if leaves[i] != sha256.Sum256(slices.Concat([]byte{0}, all[i][:])) {
				t.Errorf("leaf %d of %d is wrong", i, n)
			}
			want := all[i]
			if i < n/2 {
				want = sha256.Sum256(slices.Concat([]byte{1}, all[2*i][:], all[2*i+1][:]))
			}
			if parents[i] != want {
				t.Errorf("place %d is wrong after the parents of %d", i, n)
			}
		}
	}
}

func FuzzEach(f *testing.F) {
	f.Add(noise(55), noise(56), noise(64))
	f.Fuzz(func(t *testing.T, a, b, c []byte) { check(t, a, b, c) })
}

// BenchmarkEach hashes 256 messages, beside crypto/sha256.
func BenchmarkEach(b *testing.B) {
	for _, size := range []int{24, 256} {
		messages := slices.Collect(slices.Chunk(noise(256*size), size))
		dst := make([]digest, len(messages))
		b.Run(fmt.Sprint(size, "/sums"), func(b *testing.B) {
			for b.Loop() {
				Each(dst, messages)
			}
		})
		b.Run(fmt.Sprint(size, "/standard"), func(b *testing.B) {
			for b.Loop() {
				for i, m := range messages {
					dst[i] = sha256.Sum256(m)
				}
			}
		})
	}
}

func BenchmarkParents(b *testing.B) {
	nodes := make([]digest, 2*256)
	for b.Loop() {
		Parents(nodes, nodes)
	}
}
