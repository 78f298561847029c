package store

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// ErrForgotten marks a home whose signed/ may not know of all its key's votes.
var ErrForgotten = errors.New("the node could sign twice")

// ErrTooSoon marks an abstention that ends before a height at which the key may have voted.
var ErrTooSoon = errors.New("this key may have voted")

// searchedBlocks bounds the search for the key's votes, which a member that
// seldom votes repeats at every start.
const searchedBlocks = 1000

// checkSigned refuses a signed/ that is behind data/. Every vote follows its
// promise to disk, so no crash leaves a home that way.
func (s *Store) checkSigned(g *signed) error {
	tip := s.Tip()
	if tip == nil {
		return nil
	}
	self := tip.Members.Find(s.opts.Key)
	if !tip.Members.Knows(self) {
		return nil
	}
	voted, err := s.lastVote(self, g.promise.Height)
	// Late votes need no promise, so they tell only against a signed/ that is gone:
	// every start leaves a segment there. They outlast pruning.
	answered := tip.Attendance(self).Answered
	var shown string
	switch {
	case err != nil:
		return s.explain(err)
	case voted > 0:
		shown = fmt.Sprintf("this key voted at height %d", voted)
	case g.blank && answered > 0 && tip.LineupWith(chain.Updates{}).Voters.Has(self):
		shown = fmt.Sprintf("this key is a voter's, and was in use at height %d", answered)
	default:
		return nil
	}
	kept := "is missing or empty"
	if g.promise.Height > 0 {
		kept = fmt.Sprintf("ends at height %d", g.promise.Height)
	}
	return fmt.Errorf("%w: %s shows that %s, but %s %s. Mount it, or put the newest signed/ back. If it is lost, %s",
		ErrForgotten, s.Path(), shown, g.dir, kept, abstainAdvice(s.opts.Home))
}

func abstainAdvice(home string) string {
	return fmt.Sprintf("ask all other members for their latest block, add 2 to the highest, and run `renown abstain --home %s --through HEIGHT`", home)
}

// lastVote gives the newest height above another at which a recent block shows a
// member's vote, or 0.
func (s *Store) lastVote(id chain.MemberID, above chain.Height) (chain.Height, error) {
	return readAny(s, func(c *cursor, v *view) (chain.Height, error) {
		for h := v.latest; h >= v.base && h > max(above, v.latest-searchedBlocks); h-- {
			meta, err := c.metaAt(v, h)
			if err != nil {
				continue // damage to an old block does not keep a node from starting
			}
			if _, signed := meta.Certificate.Find(id); signed || meta.Head.Header.Leader == id {
				return h, nil
			}
			if parent := meta.Head.Records.Parent; parent != nil && parent.Height > above {
				if _, signed := parent.Find(id); signed {
					return parent.Height, nil
				}
			}
		}
		return 0, nil
	})
}

// inspect reads a home without changing it. The store is nil if there is no data/,
// or if it is damaged.
func inspect(o Options, look func(g *signed, s *Store, damaged bool) error) error {
	o.fill()
	g, err := readSigned(o)
	if err != nil {
		return err
	}
	o.ReadOnly = true
	s, err := Open(o)
	if _, absent := o.FS.Stat(o.FS.PathJoin(o.Home, dataDir)); disk.Missing(absent) || disk.IsDamage(err) {
		return look(g, nil, absent == nil)
	} else if err != nil {
		return err
	}
	return errors.Join(look(g, s, false), s.Close())
}

// CheckSigned gives an ErrForgotten if signed/ is damaged, behind data/, or missing
// beside a data/ too damaged to tell. It changes nothing.
func CheckSigned(o Options) error {
	return inspect(o, func(g *signed, s *Store, damaged bool) error {
		switch {
		case damaged && g.blank:
			return fmt.Errorf("%w: %s is missing or empty, and data/ is too damaged to show how this key has voted. Mount it, or put the newest signed/ back. If it is lost, %s",
				ErrForgotten, g.dir, abstainAdvice(o.Home))
		case s == nil:
			return nil
		}
		return s.checkSigned(g)
	})
}

// Abstain records in signed/ that the key casts no vote up to a height, and gives
// the height from which it may. That is a promise of the next height with no vote
// in it, so it never takes back a later one. The caller holds the home's lock.
//
// The height must be past data/'s newest block, or with anyway at least that block's.
func Abstain(o Options, through chain.Height, anyway bool) (from chain.Height, err error) {
	err = inspect(o, func(g *signed, s *Store, _ bool) error {
		if s != nil && s.Tip() != nil {
			if latest := s.Latest(); through < latest || through == latest && !anyway {
				return fmt.Errorf("%s holds block %d, so %w at height %d", s.Path(), latest, ErrTooSoon, latest+1)
			}
		}
		if from = max(through+1, g.promise.Height); from == g.promise.Height {
			return nil
		}
		g.promise = core.Promise{Height: from}
		return disk.Explain(o.Home, errors.Join(g.start(through), g.close()))
	})
	return from, err
}
