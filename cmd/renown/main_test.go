package main

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/format/buildinfo"
	"github.com/renown-bft/renown/test/proctest"
)

// program runs this package's main as a process.
var program proctest.Program

func TestMain(m *testing.M) {
	program = proctest.Self(main)
	os.Exit(m.Run())
}

// call runs a command in this process.
func call(t *testing.T, args ...string) proctest.Result {
	var stdout, stderr strings.Builder
	exit := run(t.Context(), args, &stdout, &stderr)
	return proctest.Result{Stdout: stdout.String(), Stderr: stderr.String(), Exit: exit}
}

// succeeds gives the standard output of a command that must succeed.
func succeeds(t *testing.T, args ...string) string {
	t.Helper()
	r := call(t, args...)
	require.Zero(t, r.Exit, "%q: %s", args, r.Stderr)
	return r.Stdout
}

// reported decodes what a command prints under --json.
func reported[T any](t *testing.T, args ...string) (result T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(succeeds(t, append(args, "--json")...)), &result))
	return result
}

func requireFailure(t *testing.T, r proctest.Result, exit int, cause string) {
	t.Helper()
	require.Contains(t, r.Stderr, cause)
	require.Equal(t, exit, r.Exit, r.Stderr)
	require.Empty(t, r.Stdout)
}

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	var check func(path []string, cmds []*cobra.Command)
	check = func(path []string, cmds []*cobra.Command) {
		for _, cmd := range cmds {
			path := append(path, cmd.Name())
			require.Contains(t, cmd.Example, "renown "+strings.Join(path, " "))
			require.Contains(t, succeeds(t, append(path, "--help")...), cmd.Example)
			check(path, cmd.Commands())
		}
	}
	check(nil, commands())
}

func TestBadUsageExitsWithTwo(t *testing.T) {
	out := t.TempDir()
	for cause, args := range map[string][]string{
		`did you mean "status"?`:       {"stats"},
		`did you mean "approve"?`:      {"member", "aprove"},
		`unknown command "lst"`:        {"lst", "--rpc", "x"},
		`unknown command "ad"`:         {"member", "ad", "--home", "x"},
		`did you mean "adopt"?`:        {"rules", "adpt", "2", "--anyway"},
		"unknown flag: --rcp":          {"get", "key", "--rcp", "x"},
		`unknown command "tcsh"`:       {"completion", "tcsh"},
		`unknown command "evict"`:      {"help", "member", "evict"},
		"unknown flag: --colour":       {"version", "--colour"},
		"want `renown put KEY VALUE":   {"put", "colour"},
		`"out" not set`:                {"testnet"},
		"it is empty":                  {"testnet", "--out", ""},
		"0 nodes: want 1 to 1000":      {"testnet", "--out", out, "--nodes", "0"},
		"base port 65530: want 1 to":   {"testnet", "--out", out, "--base-port", "65530"},
		`there is no protocol "raft"`:  {"testnet", "--out", out, "--protocol", "raft"},
		`pbft has no setting "x"`:      {"testnet", "--out", out, "--protocol", "pbft", "--set", "x=1"},
		"want NAME=VALUE":              {"testnet", "--out", out, "--set", "x"},
		"is not a node's address":      {"status", "--rpc", "no address"},
		`must not be empty or hold "=`: {"put", "a=b", "c", "--rpc", "no address"},
		"cannot be dialled":            {"init", "--home", out, "--name", "a", "--address", "0.0.0.0:1"},
		"want --chain-id":              {"genesis"},
	} {
		requireFailure(t, call(t, args...), exitUsage, cause)
	}
	left, err := os.ReadDir(out)
	require.NoError(t, err)
	require.Empty(t, left)
}

func TestControlCharactersNeverReachTheTerminal(t *testing.T) {
	const hostile = "é\x1b[2J\r\x7f\u009b\u202e"
	var out strings.Builder
	table(textOnly{&out}, [][]string{{hostile + "\xff\n\t", "x"}})
	require.Equal(t, `é\u001b[2J\u000d\u007f\u009b\u202e\xff\u000a\u0009  x`+"\n", out.String())

	out.Reset()
	require.NoError(t, json.NewEncoder(textOnly{&out}).Encode(hostile))
	require.Equal(t, `"é\u001b[2J\r\u007f\u009b\u202e"`+"\n", out.String())

	requireFailure(t, call(t, "genesis", "--show", t.TempDir()+"/\x1b[2J"), exitFailure, `\u001b[2J`)
}

func TestVersion(t *testing.T) {
	require.Equal(t, buildinfo.This(), reported[buildinfo.Build](t, "version"))
}
