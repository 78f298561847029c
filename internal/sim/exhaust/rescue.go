package exhaust

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

// rescue plays on from a state with the Byzantine voter silent and every message
// delivered, past the search's last round. The honest voters join the highest
// round, give up until one of them leads, and must then make a block final.
type rescue struct {
	*world
	members [honest]member
	tally   *core.Tally
}

func (r *rescue) finish() error {
	var entry chain.Entry
	for i := range r.members {
		if p := r.members[i].voter.Promise(); p.Round > entry.Round() {
			entry = p.Entry
		}
	}
	for led := false; !led; led = r.lineup.Leader(entry.Round()) != r.byzantine {
		if err := r.enter(entry); err != nil {
			return err
		}
		gathered, err := r.vote(timeOut, proof{}, chain.Timeout)
		if err != nil {
			return err
		}
		entry = gathered
	}
	if err := r.enter(entry); err != nil {
		return err
	}
	header := r.header(entry.Round(), maxBlocks)
	if bound := r.lineup.Bind(entry.Timeouts); len(bound) > 0 {
		header = r.headers[r.block(bound[0])]
	}
	proposal, err := r.lineup.Allow(&header, entry.Timeouts)
	if err != nil {
		return fmt.Errorf("the proposal of round %d is refused: %w", entry.Round(), err)
	}
	prepares, err := r.vote(prepareNew, proof{entry, proposal}, chain.Prepare)
	if err != nil {
		return err
	}
	commits, err := r.vote(commit, proof{Entry: prepares}, chain.Commit)
	if err != nil {
		return err
	}
	return r.lineup.Final(commits.Prepared)
}

func (r *rescue) enter(e chain.Entry) error {
	if err := r.lineup.Opens(e); err != nil {
		return fmt.Errorf("round %d has no proof that the others accept: %w", e.Round(), err)
	}
	for i := range r.members {
		m := &r.members[i]
		if _, err := m.voter.Enter(e); err != nil {
			return fmt.Errorf("voter %d stays out of round %d: %w", m.id, e.Round(), err)
		}
		if m.voter.Round() != e.Round() {
			return fmt.Errorf("voter %d is in round %d, with the proof of round %d", m.id, m.voter.Round(), e.Round())
		}
	}
	return nil
}

// vote has all make a move, and returns the first proof that the tally makes of
// their votes of a kind, as a replica would act on it.
func (r *rescue) vote(a act, p proof, kind chain.VoteKind) (first chain.Entry, err error) {
	for i := range r.members {
		m := &r.members[i]
		if _, broken := m.do(r.lineup, a, p); broken != nil {
			return first, broken
		}
		// The disk also has the votes from before the rescue, which a replica repeats.
		kept, _ := core.Keep(m.disk, func() error { return nil })
		for _, v := range kept.Votes(m.id) {
			if v.Kind != kind || first != (chain.Entry{}) {
				continue
			}
			if kind == chain.Timeout {
				err = errors.Join(err, r.lineup.Backs(m.disk.Lock, &v))
				r.tally.Add(&v, m.disk.Lock)
				first.Timeouts = r.tally.Timeouts(v.Round)
			} else {
				r.tally.Add(&v, nil)
				first.Prepared = r.tally.Certificate(&v)
			}
		}
	}
	if first == (chain.Entry{}) {
		return first, fmt.Errorf("they reach no quorum of %ss in round %d", kind, r.members[0].voter.Round())
	}
	return first, err
}
