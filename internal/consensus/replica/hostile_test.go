package replica_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
)

func (s *stage) logged(text string) bool {
	return slices.ContainsFunc(s.log, func(line string) bool { return strings.Contains(line, text) })
}

func TestASketchCannotExpandBeyondAnyBlock(t *testing.T) {
	for copies, served := range map[int]bool{2: true, 101: false} {
		s := &stage{t: t}
		s.start(1, true, false)
		large := chain.NewTxs([][]byte{make([]byte, 1<<20)})
		s.receive(0, &message.Batch{Stream: message.Stream{Floor: 1, Seq: 1}, Txs: large})

		s.makeBlock("A", 0, 0)
		b := s.blocks["A"]
		b.Txs = chain.Txs{Data: slices.Repeat(large.Data, copies), Hashes: slices.Repeat(large.Hashes, copies)}
		b.Header.TxCount, b.Header.TxRoot = copies, b.Txs.Root()
		parts := slices.Repeat([]message.Part{{Batch: message.BatchName(large), Span: message.Span{To: 1}}}, copies)
		s.receive(0, &message.Proposal{Sketch: message.Sketch{Head: b.Head, Parts: parts}, Prepare: s.vote(chain.Prepare, "A", 0, 0)})
		s.receive(0, &message.Fetch{Height: 1, Block: b.Hash()})
		if s.logged("Fetched") != served {
			t.Errorf("with %d MiB: %q", copies, s.log)
		}
	}
}

func TestALeaderAnswersAWaitingVoterEvenWithoutWork(t *testing.T) {
	s := &stage{t: t}
	s.start(0, true, false)
	s.run(parse("sync"))
	s.run(parse("prepare own by=123"))
	s.log = nil
	if s.step(replica.Executed{}); len(s.log) > 0 {
		t.Fatalf("an idle leader acts: %q", s.log)
	}
	if s.receive(2, &message.Status{Height: 2, Waiting: true}); s.logged("prepared=own") {
		t.Errorf("one voter sets the pace of empty blocks: %q", s.log)
	}
	if s.wait(time.Second / 8); !s.logged("prepared=own") {
		t.Errorf("it would be blamed for work that it never got: %q", s.log)
	}
}

func TestExtensionsInALeadersCertificateAreVerified(t *testing.T) {
	for _, rejected := range []chain.MemberID{chain.Nobody, 0} {
		s := &stage{t: t}
		s.start(1, true, false)
		params := s.state.Params
		params.ExtensionsFrom = 1
		s.execution.Updates.Params, s.badExtender = &params, rejected
		s.boot()
		s.makeBlock("A", 0, 0)
		s.run(parse("propose A"))
		c := s.certificate(chain.Commit, "A", 0, []chain.MemberID{0, 2, 3})
		for i := range c.Endorsements {
			c.Endorsements[i].Extension = &chain.Extension{}
		}
		if s.receive(0, &message.Certified{Certificate: c}); s.logged("FINAL") != (rejected == chain.Nobody) {
			t.Errorf("rejecting the extension of %d: %q", rejected, s.log)
		}
	}
}
