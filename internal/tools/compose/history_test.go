package compose

import (
	"fmt"
	"maps"
	"slices"
	"sort"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

type kind int

const (
	write kind = iota
	// A fenced read follows a fresh write's receipt from the same node, which
	// makes it linearizable.
	fencedRead
	// A local read promises only the value after some final block, no older than
	// any receipt from the same node.
	localRead
)

// operation is what one client saw. No two writes have the same value.
type operation struct {
	kind       kind
	key, value string
	// height is that of a write's receipt, or at which a read was answered.
	height chain.Height
	// floor is the newest receipt that the node had given before a read.
	floor          chain.Height
	called, answer time.Duration
}

// version is one write as the chain has it.
type version struct {
	height chain.Height
	value  string
}

// checkHistory holds the clients' operations against each other, and against
// each key's versions in the chain's order.
func checkHistory(history []operation, versions map[string][]version) error {
	ranAt := map[[2]string]chain.Height{}
	for key, list := range versions {
		for _, v := range list {
			if first, twice := ranAt[[2]string{key, v.value}]; twice {
				return fmt.Errorf("%s=%s ran twice, at heights %d and %d", key, v.value, first, v.height)
			}
			ranAt[[2]string{key, v.value}] = v.height
		}
	}
	byKey := map[string][]porcupine.Operation{}
	for _, op := range history {
		switch ran, want := ranAt[[2]string{op.key, op.value}], valueAt(versions[op.key], op.height); {
		case op.kind == write && ran != op.height:
			return fmt.Errorf("lost write: %s=%s has a receipt for height %d, and ran at %d", op.key, op.value, op.height, ran)
		case op.kind != write && (op.value != want || op.height < op.floor):
			return fmt.Errorf("bad read: %s=%s at height %d, where it is %q, after a receipt for %d", op.key, op.value, op.height, want, op.floor)
		case op.kind != localRead:
			byKey[op.key] = append(byKey[op.key], porcupine.Operation{Input: op, Call: int64(op.called), Return: int64(op.answer)})
		}
	}
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		if !porcupine.CheckOperations(register(versions[key]), byKey[key]) {
			return fmt.Errorf("not linearizable: no order explains the %d operations on %s", len(byKey[key]), key)
		}
	}
	return nil
}

func valueAt(list []version, h chain.Height) string {
	if later := sort.Search(len(list), func(i int) bool { return list[i].height > h }); later > 0 {
		return list[later-1].value
	}
	return ""
}

// register is one key. A write must replace what it replaced in the chain, so
// the order is checked even where no read saw it.
func register(list []version) porcupine.Model {
	replaced, last := map[string]string{}, ""
	for _, v := range list {
		replaced[v.value], last = last, v.value
	}
	return porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, input, _ any) (bool, any) {
			op := input.(operation)
			if op.kind == write {
				return state == replaced[op.value], op.value
			}
			return state == op.value, state
		},
	}
}

func TestTheHistoryCheckCatchesEachFault(t *testing.T) {
	a := operation{kind: write, key: "k", value: "a", height: 1, called: 1, answer: 2}
	b := operation{kind: write, key: "k", value: "b", height: 2, called: 3, answer: 4}
	read := func(k kind, value string, height, floor chain.Height) operation {
		return operation{kind: k, key: "k", value: value, height: height, floor: floor, called: 5, answer: 6}
	}
	sound := map[string][]version{"k": {{1, "a"}, {2, "b"}}}
	require.NoError(t, checkHistory([]operation{a, b, read(fencedRead, "b", 2, 2), read(localRead, "a", 1, 1)}, sound))

	late := a
	late.called, late.answer = 5, 6
	for _, c := range []struct {
		fault    string
		history  []operation
		versions map[string][]version
	}{
		{"not linearizable", []operation{a, b, read(fencedRead, "a", 1, 0)}, sound},
		{"not linearizable", []operation{late, b}, sound},
		{"bad read", []operation{a, b, read(localRead, "a", 1, 2)}, sound},
		{"bad read", []operation{a, b, read(localRead, "a", 2, 0)}, sound},
		{"lost write", []operation{a, b}, map[string][]version{"k": {{1, "a"}}}},
		{"ran twice", []operation{a, b}, map[string][]version{"k": {{1, "a"}, {2, "b"}, {3, "a"}}}},
	} {
		require.ErrorContains(t, checkHistory(c.history, c.versions), c.fault)
	}
}
