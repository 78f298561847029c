package store

import (
	"errors"
	"slices"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/test/chaintest"
)

// addWithout adds a block that a member neither leads nor signs.
func addWithout(b *chaintest.Builder, absent chain.MemberID) {
	block := b.Propose()
	lineup := b.State().LineupWith(block.Records.Updates)
	if h := &block.Header; h.Leader == absent {
		h.Round, h.Leader = 1, lineup.Leader(1)
	}
	others := slices.DeleteFunc(slices.Clone(lineup.Voters.IDs()), func(id chain.MemberID) bool { return id == absent })
	b.Force(chain.Final{Block: block, Certificate: b.Certify(block, others...)})
}

func TestASignedThatIsBehindDataIsRefused(t *testing.T) {
	const voted, latest, lost = 9, 12, -1
	b := chaintest.New(t, chaintest.Genesis(4))
	for range voted {
		b.Add()
	}
	for range latest - voted {
		addWithout(b, 0)
	}
	for name, c := range map[string]struct {
		key              chain.MemberID
		promised, retain chain.Height
		want             string
	}{
		"it knows the last vote":       {promised: voted},
		"it is ahead":                  {promised: latest + 5},
		"it is one height old":         {promised: voted - 1, want: "ends at height 8"},
		"it is from before any vote":   {want: "voted at height 9"},
		"it is lost":                   {promised: lost, want: "missing or empty"},
		"lost, with the votes pruned":  {promised: lost, retain: latest, want: "in use at height 9"},
		"only a parent shows the vote": {promised: 1, retain: voted + 1, want: "voted at height 9"},
		"pruned, and not lost":         {promised: voted, retain: latest},
		"an observer, or a new key":    {key: 9, promised: lost},
	} {
		t.Run(name, func(t *testing.T) {
			o := options(newFS(t), b)
			o.Key = chaintest.Key(c.key).Key()
			s := open(t, o)
			if c.promised > 0 {
				_, err := s.Save(Save{Promise: core.Promise{Height: c.promised}})
				must(t, err)
			}
			b.Fill(s)
			must(t, errors.Join(s.Prune(c.retain), s.Close()))
			if c.promised == lost {
				must(t, o.FS.RemoveAll("home/signed"))
			}
			if c.want == "" {
				must(t, CheckSigned(o))
				open(t, o)
				return
			}
			wantError(t, CheckSigned(o), c.want)
			for range 2 {
				_, err := Open(o)
				wantError(t, err, c.want, "renown abstain")
			}
			_, err := Abstain(o, latest+2, false)
			must(t, err)
			s = open(t, o)
			_, err = s.Save(Save{Promise: core.Promise{Height: latest + 2, TimedOut: true}})
			wantError(t, err, "refusing to sign")
			_, err = s.Save(Save{Promise: core.Promise{Height: latest + 3, Prepared: chain.Hash{1}, First: chain.Hash{1}}})
			must(t, err)
		})
	}
}

func TestAMemberThatNeverVotedMayStartOnAnothersData(t *testing.T) {
	b := chaintest.New(t, chaintest.Genesis(4))
	addWithout(b, 0)
	addWithout(b, 0)
	o := options(newFS(t), b)
	s := open(t, o)
	b.Fill(s)
	must(t, errors.Join(s.Close(), o.FS.RemoveAll("home/signed")))
	o.Key = chaintest.Key(0).Key()
	open(t, o)
}

func TestAbstainingTakesNothingBack(t *testing.T) {
	b := build(t, 5)
	o := options(newFS(t), b)
	if from, err := Abstain(o, 2, false); from != 3 || err != nil {
		t.Fatalf("without data/ it votes from %d: %v", from, err)
	}
	s, last := open(t, o), prepare(b.Propose("next"))
	b.Fill(s)
	_, err := s.Save(last)
	must(t, errors.Join(err, s.Close()))
	for through, anyway := range map[chain.Height]bool{4: true, 5: false} {
		if _, err := Abstain(o, through, anyway); !errors.Is(err, ErrTooSoon) {
			t.Errorf("through %d: %v", through, err)
		}
	}
	_, err = Abstain(o, 5, true)
	must(t, err)
	if got := open(t, o).Signed(); got.Promise.Prepared != last.Promise.Prepared || len(got.Blocks) != 1 {
		t.Errorf("it now holds %+v", got)
	}
}
