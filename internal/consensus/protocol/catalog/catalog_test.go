package catalog

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

func TestFind(t *testing.T) {
	if def, err := Find(" PBFT\r\n"); err != nil || def.Name != "pbft" {
		t.Errorf("got %v, %v", def, err)
	}
	if _, err := Find("raft"); err == nil || !strings.Contains(err.Error(), `"raft"; choose one of renown, pbft`) {
		t.Errorf("got %v", err)
	}
}

func TestOpenNamesABadSetting(t *testing.T) {
	for _, def := range All() {
		for _, s := range def.Settings {
			g := protocoltest.Genesis(def, 4, 0)
			g.Settings[s.Name] = s.Max + 1
			if _, err := Open(g); err == nil || !strings.Contains(err.Error(), s.Name) {
				t.Errorf("%s with %s out of range: %v", def.Name, s.Name, err)
			}
		}
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	for _, def := range All() {
		doc, err := os.ReadFile("../../../../docs/protocols/" + def.Name + ".md")
		if err != nil {
			t.Error(err)
			continue
		}
		for _, s := range def.Settings {
			if !strings.Contains(string(doc), "`"+s.Name+"`") {
				t.Errorf("the page on %s lacks %s", def.Name, s.Name)
			}
		}
	}
}

func BenchmarkBlock(b *testing.B) {
	for _, def := range All() {
		for _, members := range []int{4, 1000} {
			b.Run(fmt.Sprint(def.Name, "/", members), func(b *testing.B) {
				n, err := protocoltest.New(def, protocoltest.Genesis(def, members, 0))
				for err == nil && b.Loop() {
					err = n.Run(1)
				}
				if err != nil {
					b.Fatal(err)
				}
			})
		}
	}
}
