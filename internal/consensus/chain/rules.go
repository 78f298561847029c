package chain

import "fmt"

// Rules is a version of all that decides which blocks are valid and what scores
// follow, under every protocol. A build runs every version up to its newest.
type Rules int32

// The versions. docs/rules.md lists what each changes.
const (
	Rules1 Rules = 1
	Rules2 Rules = 2
	// NewestRules are those of a new genesis.
	NewestRules = Rules2
)

// Check says why this build cannot run the rules, if it cannot.
func (r Rules) Check() error {
	if r < Rules1 || r > NewestRules {
		return fmt.Errorf("rules is %d, and this build has versions 1 to %d of the rules", r, NewestRules)
	}
	return nil
}
