package index

import (
	"errors"
	"fmt"
	"sort"
	"strconv"

	"github.com/cometbft/cometbft/libs/pubsub/query"
	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Limits on one search.
const (
	MaxQueryBytes = 4096
	MaxConditions = 16
	// MaxWork is how many entries of the index it may visit.
	MaxWork = 1_000_000
)

// Why a search is refused.
var (
	ErrBadQuery = errors.New("the query is not valid")
	ErrTooBroad = errors.New("the query is too broad")
)

// The tags that no event sets.
const (
	txHashTag      = "tx.hash"
	txHeightTag    = "tx.height"
	blockHeightTag = "block.height"
)

// plan is a query taken apart.
type plan struct {
	// from and to are the heights to search, both included.
	from, to chain.Height
	hashes   []chain.Hash
	// exact holds the key prefix of each condition that names one value.
	exact [][]byte
	// loose conditions must be tried on every value of their tag.
	loose []looseCondition
}

type looseCondition struct {
	prefix []byte
	holds  func(value string) bool
}

func badQuery(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrBadQuery, fmt.Sprintf(format, args...))
}

func (p *plan) parse(text string, kind byte) error {
	if len(text) > MaxQueryBytes {
		return badQuery("it has %d bytes, over the limit of %d", len(text), MaxQueryBytes)
	}
	conditions, err := syntax.Parse(text)
	if err != nil {
		return badQuery("%v", err)
	}
	if len(conditions) > MaxConditions {
		return badQuery("it has %d conditions, over the limit of %d", len(conditions), MaxConditions)
	}
	for _, c := range conditions {
		if err := p.add(c, kind); err != nil {
			return err
		}
	}
	return nil
}

func (p *plan) add(c syntax.Condition, kind byte) error {
	holds, err := predicate(c)
	if err != nil {
		return err
	}
	isText := c.Op == syntax.TEq && c.Arg.Type == syntax.TString
	switch {
	case kind == txEventKind && c.Tag == txHeightTag, kind == blockEventKind && c.Tag == blockHeightTag:
		return p.bound(c, holds)
	case kind == txEventKind && c.Tag == txHashTag && c.Op == syntax.TExists:
	case kind == txEventKind && c.Tag == txHashTag:
		hash, err := chain.ParseHash(c.Arg.Value())
		if err != nil || !isText {
			return badQuery("%q: want %s = '64 hexadecimal digits'", c, txHashTag)
		}
		p.hashes = append(p.hashes, hash)
	case isText:
		p.exact = append(p.exact, appendValue(tagPrefix(kind, c.Tag), c.Arg.Value()))
	default:
		p.loose = append(p.loose, looseCondition{tagPrefix(kind, c.Tag), holds})
	}
	return nil
}

// predicate compares values as a subscription does, and as CometBFT's index does.
func predicate(c syntax.Condition) (func(string) bool, error) {
	if c.Arg != nil && c.Arg.Type == syntax.TNumber && c.Arg.Number() == nil {
		return nil, badQuery("%q is not a number", c.Arg)
	}
	const anyTag = "event.key"
	c.Tag = anyTag
	q, err := query.Compile(syntax.Query{c})
	if err != nil {
		return nil, badQuery("%v", err)
	}
	return func(value string) bool {
		ok, err := q.Matches(map[string][]string{anyTag: {value}})
		return ok && err == nil || inRange(c, value)
	}, nil
}

// bound narrows the heights by one condition.
func (p *plan) bound(c syntax.Condition, holds func(string) bool) error {
	// first is the lowest height at which a condition starts or stops to hold.
	first := func(holds func(string) bool, want bool) chain.Height {
		return p.from + chain.Height(sort.Search(int(max(0, p.to-p.from+1)), func(i int) bool {
			return holds(strconv.FormatInt(int64(p.from)+int64(i), 10)) == want
		}))
	}
	switch {
	case c.Op == syntax.TExists:
	case c.Op == syntax.TEq && c.Arg.Type == syntax.TString:
		h, err := strconv.ParseInt(c.Arg.Value(), 10, 64)
		if err != nil {
			return badQuery("%q: a height is a whole number", c)
		}
		p.from, p.to = max(p.from, chain.Height(h)), min(p.to, chain.Height(h))
	case c.Arg.Type != syntax.TNumber:
		return badQuery("%q: compare a height with a number", c)
	case c.Op == syntax.TGt || c.Op == syntax.TGeq:
		p.from = first(holds, true)
	case c.Op == syntax.TLt || c.Op == syntax.TLeq:
		p.to = first(holds, false) - 1
	default:
		h, _ := c.Arg.Number().Int64()
		if p.from, p.to = max(p.from, chain.Height(h)), min(p.to, chain.Height(h)); !c.Arg.Number().IsInt() {
			p.to = p.from - 1
		}
	}
	return nil
}
