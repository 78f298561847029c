// Package internal_test holds the rules of the layout.
package internal_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/renown-bft/renown/"

// reach says which folders the code under a folder may import, besides its own.
// The deepest folder that holds a package decides, and one that none holds may
// import nothing of ours. No product code may reach test/.
var reach = map[string][]string{
	"cmd":      {"internal"},
	"examples": {"internal", "node"},
	"node":     under("internal", "tools", "server", "apps", "format", "consensus"),
	"test":     {"internal", "node"},

	"internal/tools":    under("internal", "server", "apps", "format", "consensus"),
	"internal/server":   under("internal", "apps", "snapshot", "format", "consensus"),
	"internal/apps":     under("internal", "server/store/disk", "format", "consensus"),
	"internal/lab":      under("internal", "sim", "format", "consensus"),
	"internal/sim":      under("internal", "snapshot", "format", "consensus"),
	"internal/snapshot": under("internal", "format", "consensus"),
	"internal/format":   under("internal", "consensus"),

	pure:                            nil,
	pure + "/canon":                 nil,
	pure + "/fixed":                 nil,
	pure + "/sums":                  nil,
	pure + "/chain":                 under(pure, "canon", "sums"),
	pure + "/core":                  under(pure, "canon", "chain"),
	pure + "/route":                 under(pure, "canon", "chain", "core"),
	pure + "/protocol":              belowStanding,
	pure + "/standing":              belowStanding,
	pure + "/protocol/catalog":      append(under(pure, "standing"), belowStanding...),
	pure + "/protocol/protocoltest": append(under(pure, "standing"), belowStanding...),
}

const pure = "internal/consensus"

var belowStanding = under(pure, "canon", "fixed", "chain", "core", "route", "protocol")

func under(parent string, folders ...string) (paths []string) {
	for _, f := range folders {
		paths = append(paths, parent+"/"+f)
	}
	return paths
}

func within(pkg, folder string) bool { return strings.HasPrefix(pkg+"/", folder+"/") }

// pureLibraries is all that a pure package may take from the standard library.
var pureLibraries = []string{
	"bytes", "cmp", "crypto/sha256", "encoding/binary", "encoding/hex", "encoding/json", "errors", "fmt", "hash/maphash", "iter", "maps",
	"math", "math/big", "math/bits", "slices", "strconv", "strings", "time", "unicode", "unicode/utf8",
}

var clocks = []string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "Tick", "NewTimer", "NewTicker"}

func mayImport(pkg, imported string) bool {
	dep, ours := strings.CutPrefix(imported, module)
	if !ours {
		return !within(pkg, pure) || slices.Contains(pureLibraries, imported)
	}
	for folder := pkg; folder != "."; folder = path.Dir(folder) {
		if others, ok := reach[folder]; ok {
			return within(dep, folder) || slices.ContainsFunc(others, func(f string) bool { return within(dep, f) })
		}
	}
	return false
}

// violations lists what one file of a package does against the rules.
func violations(t *testing.T, pkg, name string, source any) (found []string) {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	for _, spec := range file.Imports {
		if imported, _ := strconv.Unquote(spec.Path.Value); !mayImport(pkg, imported) {
			found = append(found, "imports "+imported)
		}
	}
	ast.Inspect(file, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.GoStmt:
			found = append(found, "starts a goroutine")
		case *ast.Ident:
			if n.Name == "float32" || n.Name == "float64" {
				found = append(found, "uses "+n.Name)
			}
		case *ast.SelectorExpr:
			if fmt.Sprint(n.X) == "time" && slices.Contains(clocks, n.Sel.Name) {
				found = append(found, "reads the clock")
			}
		}
		return within(pkg, pure) || within(pkg, "internal/snapshot")
	})
	return found
}

func TestImportsPointOneWay(t *testing.T) {
	files := 0
	err := fs.WalkDir(os.DirFS(".."), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == "testdata" {
			return fs.SkipDir
		}
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		files++
		for _, v := range violations(t, path.Dir(name), "../"+name, nil) {
			t.Errorf("%s %s", name, v)
		}
		return nil
	})
	if err != nil || files == 0 {
		t.Fatalf("read %d files: %v", files, err)
	}
}

// A rule for a folder that has moved would hold nothing.
func TestTheRulesAndTheFoldersMatch(t *testing.T) {
	for folder := range reach {
		if _, err := os.Stat("../" + folder); err != nil {
			t.Error(err)
		}
	}
	entries, err := os.ReadDir(".")
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		if _, ruled := reach["internal/"+entry.Name()]; entry.IsDir() && !ruled {
			t.Errorf("no rule says what internal/%s may import", entry.Name())
		}
	}
}

func TestTheRulesCatchViolations(t *testing.T) {
	imports := func(pkg string) string { return `import "` + module + pkg + `"` }
	for _, c := range [][2]string{
		{pure + "/chain", imports(pure + "/core")},
		{pure + "/core", imports(pure + "/route")},
		{pure + "/protocol/pbft", imports(pure + "/replica")},
		{pure + "/protocol/pbft", imports(pure + "/standing")},
		{pure + "/replica", imports("internal/server/store")},
		{pure + "/novel", imports("internal/format/wire")},
		{pure + "/replica", `import "os"`},
		{pure + "/core", `func f() { go f() }`},
		{pure + "/mempool", `var x = time.Now()`},
		{pure + "/protocol/renown", `var x float64`},
		{"internal/snapshot", `var x = time.Now()`},
		{"internal/sim", imports("internal/server/p2p")},
		{"internal/server/rpc", imports("internal/sim")},
		{"internal/server/rpc", imports("internal/tools/devnet")},
		{"internal/apps/kvstore", imports("internal/server/store")},
		{"internal/format/sigs", imports("internal/server/store")},
		{"internal/novel", imports(pure + "/chain")},
		{"internal/tools/bench", imports("test/proctest")},
		{"cmd/renown", imports("test/chaintest")},
		{"node", imports("internal/sim")},
	} {
		if len(violations(t, c[0], "x.go", "package x\n"+c[1])) != 1 {
			t.Errorf("package %s gets away with: %s", c[0], c[1])
		}
	}
}
