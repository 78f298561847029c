package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestLabComparesAUsersScenario(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "it's mine.toml")
	if err := os.WriteFile(file, []byte("about = '<b>bold</b>'\nblocks = 3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	out := succeeds(t, "lab", "compare", file, "--out", dir)
	if !strings.Contains(out, "Which protocol suits which need") || !strings.Contains(out, "cgg-cp") {
		t.Errorf("got:\n%s", out)
	}
	page, err := os.ReadFile(filepath.Join(dir, "compare.html"))
	for _, want := range []string{"&lt;b&gt;bold", `it&#39;\&#39;&#39;s mine.toml&#39;`, "<svg"} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the report lacks %s (%v)", want, err)
		}
	}
}
