// Package perf holds the benchmarks behind docs/performance.md. They load real
// processes on loopback, take minutes, and want a machine that does nothing else.
package perf
