//go:build !amd64 || purego

package sums

const paired = false

func compress(_, _ *digest, _, _ *byte, _ int) { panic("sums: this build hashes no pairs") }
