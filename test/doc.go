// Package test holds the suites that cross packages, and the helpers that tests
// share: signed chains, real nodes, and rules that are broken on purpose.
//
// It may import any package but cmd. Only tests may import it.
package test
