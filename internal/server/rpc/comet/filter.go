package comet

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cometbft/cometbft/libs/pubsub/query"
	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"

	"github.com/renown-bft/renown/internal/server/index"
)

// Filter is a subscription's query.
type Filter struct {
	// text is as the client wrote it, which is how it knows its events.
	text string
	// kind is the only one that can match, if the query names one.
	kind string
	// numbers are the conditions that compare with one, of up to so many digits.
	// Either query is nil if it has no condition.
	numbers, others *query.Query
	digits          int
}

// NewFilter refuses a query for a kind of event that never comes.
func NewFilter(text string, q *query.Query) (_ *Filter, err error) {
	f := &Filter{text: text}
	var numbers, others syntax.Query
	for _, c := range q.Syntax() {
		if c.Tag == kindKey && c.Op == syntax.TEq {
			if f.kind = c.Arg.Value(); !slices.Contains(kinds, f.kind) {
				return nil, fmt.Errorf("there is no %q event in Renown; it has %s", f.kind, strings.Join(kinds, ", "))
			}
		}
		if c.Arg != nil && c.Arg.Type == syntax.TNumber {
			numbers, f.digits = append(numbers, c), max(f.digits, len(c.Arg.Value()))
		} else {
			others = append(others, c)
		}
	}
	if numbers != nil {
		f.numbers, err = query.Compile(numbers)
	}
	if others != nil && err == nil {
		f.others, err = query.Compile(others)
	}
	return f, err
}

// Conditions counts those of the query.
func (f *Filter) Conditions() int { return len(f.numbers.Syntax()) + len(f.others.Syntax()) }

// matches abridges what it compares with numbers, or one long value could keep
// every subscriber waiting for minutes.
func (f *Filter) matches(attributes map[string][]string) (bool, error) {
	if matched, err := f.others.Matches(attributes); !matched || err != nil || f.numbers == nil {
		return matched, err
	}
	abridged := maps.Clone(attributes)
	for key, values := range attributes {
		abridged[key] = make([]string, len(values))
		for i, value := range values {
			abridged[key][i] = index.Abridge(value, f.digits)
		}
	}
	return f.numbers.Matches(abridged)
}
