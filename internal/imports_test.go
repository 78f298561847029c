// Package internal_test holds the rules of the layout.
package internal_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const prefix = "github.com/renown-bft/renown/internal/"

// layers lists the pure packages from the bottom up. Each may import only
// itself and those before it.
var layers = []string{"canon", "fixed", "chain", "core", "route", "protocol", "standing", "protocol/protocoltest", "protocol/catalog", "message", "mempool", "replica"}

// pureLibraries is all that a pure package may take from the standard library.
var pureLibraries = []string{
	"bytes", "cmp", "crypto/sha256", "encoding/binary", "encoding/hex", "encoding/json", "errors", "fmt", "hash/maphash", "iter", "maps",
	"math", "math/big", "math/bits", "slices", "strconv", "strings", "time", "unicode", "unicode/utf8",
}

// The two worlds do not know each other. Whatever is neither pure nor listed
// here belongs to the real one.
var (
	simulated = []string{"sim", "lab"}
	neutral   = []string{"textfile", "sigs", "wire", "ahp", "progress"}
)

var clocks = []string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "Tick", "NewTimer", "NewTicker"}

func layer(pkg string) int {
	if i := slices.Index(layers, pkg); i >= 0 {
		return i
	}
	return slices.Index(layers, top(pkg))
}

func top(pkg string) string { return strings.Split(pkg, "/")[0] }

func mayImport(pkg, path string) bool {
	dep, ours := strings.CutPrefix(path, prefix)
	switch {
	case layer(pkg) >= 0 && !ours:
		return slices.Contains(pureLibraries, path)
	case layer(pkg) >= 0:
		return layer(dep) >= 0 && layer(dep) <= layer(pkg)
	case !ours || layer(dep) >= 0 || slices.Contains(neutral, top(dep)):
		return true
	}
	return !slices.Contains(neutral, top(pkg)) && slices.Contains(simulated, top(pkg)) == slices.Contains(simulated, top(dep))
}

// violations lists what one file of a package does against the rules.
func violations(t *testing.T, pkg, name string, source any) (found []string) {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	for _, spec := range file.Imports {
		if path, _ := strconv.Unquote(spec.Path.Value); !mayImport(pkg, path) {
			found = append(found, "imports "+path)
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
		return layer(pkg) >= 0
	})
	return found
}

func TestImportsPointOneWay(t *testing.T) {
	files := 0
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		files++
		for _, v := range violations(t, filepath.ToSlash(filepath.Dir(path)), path, nil) {
			t.Errorf("%s %s", path, v)
		}
		return nil
	})
	if err != nil || files == 0 {
		t.Fatalf("read %d files: %v", files, err)
	}
}

func TestTheRulesCatchViolations(t *testing.T) {
	for _, c := range [][2]string{
		{"chain", `import "` + prefix + `core"`},
		{"protocol/pbft", `import "` + prefix + `replica"`},
		{"replica", `import "` + prefix + `store"`},
		{"replica", `import "os"`},
		{"sim", `import "` + prefix + `p2p"`},
		{"rpc", `import "` + prefix + `sim"`},
		{"sigs", `import "` + prefix + `store"`},
		{"core", `func f() { go f() }`},
		{"mempool", `var x = time.Now()`},
		{"protocol/renown", `var x float64`},
	} {
		if len(violations(t, c[0], "x.go", "package x\n"+c[1])) != 1 {
			t.Errorf("package %s gets away with: %s", c[0], c[1])
		}
	}
}
