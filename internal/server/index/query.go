package index

import (
	"errors"
	"fmt"
	"slices"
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
	// MaxWork is how many entries of the index its narrowest condition may visit.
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
	// An exact condition names one value, and a loose one must be tried on many.
	exact, loose []condition
}

// condition is what one attribute must meet.
type condition struct {
	tag string
	// prefix is that of the keys of the tag, or if it is exact, of the value.
	prefix []byte
	holds  func(value string) bool
	// numbers is set if it compares with numbers, and bounds if by other than =.
	numbers *span
	bounds  bool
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
		want := c.Arg.Value()
		p.exact = append(p.exact, condition{tag: c.Tag, prefix: appendValue(tagPrefix(kind, c.Tag), want), holds: func(value string) bool { return value == want }})
	case c.Arg != nil && c.Arg.Type == syntax.TNumber:
		p.compare(c, kind, holds)
	default:
		p.loose = append(p.loose, condition{tag: c.Tag, prefix: tagPrefix(kind, c.Tag), holds: holds})
	}
	return nil
}

// compare adds a comparison with a number. The bounds on one tag make one range.
func (p *plan) compare(c syntax.Condition, kind byte, holds func(string) bool) {
	bounds := c.Op != syntax.TEq
	i := slices.IndexFunc(p.loose, func(o condition) bool { return bounds && o.bounds && o.tag == c.Tag })
	if i < 0 {
		i, p.loose = len(p.loose), append(p.loose, condition{c.Tag, tagPrefix(kind, c.Tag), func(string) bool { return true }, new(span), bounds})
	}
	before, digits := p.loose[i].holds, len(c.Arg.Value())
	p.loose[i].holds = func(value string) bool { return before(value) && holds(Abridge(value, digits)) }
	p.loose[i].numbers.narrow(c)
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
