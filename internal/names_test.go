package internal_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
)

// mayNameProtocols are the protocols' own packages, and the experiments that
// reproduce one paper each. Tests, comments, help texts and examples/ may too.
var mayNameProtocols = []string{"../internal/consensus/protocol/", "../internal/lab/reproduce/"}

var helpFields = []string{"Short", "Long", "Example"}

// protocolName matches each name with or without its hyphen. The default
// protocol shares the product's name, so only its import path tells.
func protocolName() *regexp.Regexp {
	names := []string{"protocol/" + catalog.Default().Name}
	for _, def := range catalog.All()[1:] {
		names = append(names, strings.ReplaceAll(def.Name, "-", "[-_]?"))
	}
	return regexp.MustCompile(`(?i)(^|[^a-z])(` + strings.Join(names, "|") + `)($|[^a-z])`)
}

var wordBreak = regexp.MustCompile(`([a-z])([A-Z])`)

// protocolsNamed lists the identifiers, imports and strings of a file that name a protocol.
func protocolsNamed(t *testing.T, name *regexp.Regexp, path string, source any) (found []string) {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), path, source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	ast.Inspect(file, func(node ast.Node) bool {
		var text string
		switch n := node.(type) {
		case *ast.KeyValueExpr:
			key, ok := n.Key.(*ast.Ident)
			return !ok || file.Name.Name != "main" || !slices.Contains(helpFields, key.Name)
		case *ast.Ident:
			text = n.Name
		case *ast.BasicLit:
			text = n.Value
		}
		if text != "" && name.MatchString(wordBreak.ReplaceAllString(text, "$1 $2")) {
			found = append(found, text)
		}
		return true
	})
	return found
}

func TestNoOtherPackageNamesAProtocol(t *testing.T) {
	name := protocolName()
	for _, root := range []string{"../cmd", "../node", "../internal"} {
		files := 0
		err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
			exempt := slices.ContainsFunc(mayNameProtocols, func(dir string) bool { return strings.HasPrefix(filepath.ToSlash(path), dir) })
			if err != nil || exempt || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			files++
			for _, text := range protocolsNamed(t, name, path, nil) {
				t.Errorf("%s names a protocol in %s; ask the catalog, or an interface of package protocol", path, text)
			}
			return nil
		})
		if err != nil || files == 0 {
			t.Fatalf("read %d files of %s: %v", files, root, err)
		}
	}
}

func TestANamedProtocolIsCaught(t *testing.T) {
	for source, want := range map[string]int{
		`import "` + module + pure + `/protocol/sppbft"`: 1,
		`import "` + module + pure + `/protocol/renown"`: 1,
		`var x = name == "cgg-cp"`:                       1,
		`var isLSC, crhcmRoute bool`:                     2,
		`var c = Command{Use: "pbft"}`:                   1,
		`var c = Command{Example: "pbft"}`:               0,
		`var fullScan = "renown" // as in PBFT`:          0,
	} {
		if got := protocolsNamed(t, protocolName(), "x.go", "package main\n"+source); len(got) != want {
			t.Errorf("%s: found %v, want %d", source, got, want)
		}
	}
}
