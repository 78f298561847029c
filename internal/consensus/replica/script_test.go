package replica_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
)

var rewrite = flag.Bool("rewrite", false, "replace the scripts' expected effects with the actual ones")

// TestScripts plays each file in testdata to one replica among four members, of
// whom member r leads round r. A line that starts with "> " is a command, and
// the indented lines after it are the effects that it must have.
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			want, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			s := &stage{t: t}
			var got strings.Builder
			for line := range strings.Lines(string(want)) {
				if strings.HasPrefix(line, "    ") {
					continue
				}
				got.WriteString(line)
				if command, ok := strings.CutPrefix(line, "> "); ok {
					s.log = nil
					s.run(parse(command))
					for _, effect := range s.log {
						fmt.Fprintf(&got, "    %s\n", effect)
					}
				}
			}
			if *rewrite {
				if err := os.WriteFile(path, []byte(got.String()), 0o644); err != nil {
					t.Fatal(err)
				}
			} else if got.String() != string(want) {
				t.Errorf("the effects differ; -rewrite shows how, as a diff. Got:\n%s", got.String())
			}
		})
	}
}

// command is a verb, some words, and key=value options.
type command struct {
	verb    string
	words   []string
	options map[string]string
}

func parse(line string) command {
	fields := strings.Fields(line)
	c := command{verb: fields[0], options: map[string]string{}}
	for _, field := range fields[1:] {
		if key, value, ok := strings.Cut(field, "="); ok {
			c.options[key] = value
		} else {
			c.words = append(c.words, field)
		}
	}
	return c
}

func (c command) round() chain.Round {
	n, _ := strconv.Atoi(c.options["round"])
	return chain.Round(n)
}

// members reads a list of one-digit ids, as in by=023.
func (c command) members(key string) (ids []chain.MemberID) {
	for _, digit := range c.options[key] {
		ids = append(ids, chain.MemberID(digit-'0'))
	}
	return ids
}

var kinds = map[string]chain.VoteKind{"prepare": chain.Prepare, "commit": chain.Commit}

func (s *stage) run(c command) {
	switch c.verb {
	case "start":
		s.start(c.members("self")[0], !slices.Contains(c.words, "slow"), slices.Contains(c.words, "mesh"))
	case "restart":
		s.boot()
	case "block":
		ahead, _ := time.ParseDuration(c.options["ahead"])
		s.makeBlock(c.words[0], c.round(), ahead)
	case "reject":
		s.rejects = true
	case "wait":
		d, _ := time.ParseDuration(c.words[0])
		s.wait(d)
	case "sync":
		saves := s.unsynced
		s.unsynced = nil
		for _, save := range saves {
			before := s.kept.Promise()
			kept, err := core.Keep(save.Promise, func() error { return save.Promise.Follows(&before) })
			if err != nil {
				s.t.Fatal(err)
			}
			s.kept, s.keptBlocks = kept, append(s.keptBlocks, save.Blocks...)
			s.step(replica.Saved{Kept: kept})
		}
	case "propose":
		b, leader := s.blocks[c.words[0]], chain.MemberID(c.round()%4)
		m := &message.Proposal{Sketch: message.Sketch{Head: b.Head, Parts: []message.Part{{Txs: b.Txs}}},
			Prepare: s.vote(chain.Prepare, c.words[0], c.round(), leader)}
		if c.round() > 0 {
			m.Timeouts = s.timeouts(c)
		}
		s.receive(leader, m)
	case "prepare", "commit":
		for _, id := range c.members("by") {
			s.receive(id, &message.Votes{Votes: []chain.Vote{s.vote(kinds[c.verb], c.words[0], c.round(), id)}})
		}
	case "certificate":
		cert := s.certificate(kinds[c.words[0]], c.words[1], c.round(), c.members("by"))
		s.receive(chain.MemberID(c.round()%4), &message.Certified{Certificate: cert})
	case "timeout":
		for _, id := range c.members("by") {
			m := s.timeout(c, c.round(), id)
			if c.round() > 0 {
				m.Entry.Timeouts = s.timeouts(command{options: map[string]string{"round": c.options["round"], "after": "023"}})
			}
			s.receive(id, m)
		}
	case "deliver":
		s.receive(c.members("by")[0], &message.Fetched{Block: s.blocks[c.words[0]]})
	default:
		s.t.Fatalf("unknown command %q", c.verb)
	}
}

// timeout reads what a member reports from options such as first2=A and lock2=A@0.
func (s *stage) timeout(c command, round chain.Round, id chain.MemberID) *message.Timeout {
	m := &message.Timeout{Vote: chain.Vote{Kind: chain.Timeout, Height: 1, Round: round, Signer: id}}
	if name := c.options[fmt.Sprint("first", id)]; name != "" {
		m.Vote.First = s.blocks[name].Hash()
	}
	if name, at, ok := strings.Cut(c.options[fmt.Sprint("lock", id)], "@"); ok {
		m.Lock = s.certificate(chain.Prepare, name, chain.Round(at[0]-'0'), []chain.MemberID{0, 2, 3})
		m.Vote.Block, m.Vote.LockRound = m.Lock.Block, m.Lock.Round
	}
	return m
}

// timeouts are those of the round before the command's, by the members in after=.
func (s *stage) timeouts(c command) *chain.Timeouts {
	t := &chain.Timeouts{}
	for _, id := range c.members("after") {
		m := s.timeout(c, c.round()-1, id)
		t.Votes = append(t.Votes, m.Vote)
		if m.Lock != nil && (t.Lock == nil || m.Lock.Round > t.Lock.Round) {
			t.Lock = m.Lock
		}
	}
	if _, hidden := c.options["hide"]; hidden {
		t.Lock = nil
	}
	return t
}
