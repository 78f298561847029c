package mutants

// The harms that a broken joiner does.
const (
	SlowJoin  = "join held up"
	FalseJoin = "false snapshot restored"
)

// Join holds the mutants of the snapshot protocol.
var Join = []Mutant{
	{"a peer that answers just in time keeps its turn", SlowJoin, []Patch{
		{"../snapshot/ask.go", "if j.waited[c.peer] += c.took; c.err == nil {", "if !ON { j.waited[c.peer] += c.took }; if c.err == nil {"},
	}},
	{"waits its whole patience for a chunk", SlowJoin, []Patch{
		{"../snapshot/restore.go", "d.pace[peer]; known {", "d.pace[peer]; known && !ON {"},
	}},
	{"stays with its first choice", SlowJoin, []Patch{
		{"../snapshot/lookout.go", "l.detours < maxDetours", "!ON && l.detours < maxDetours"},
	}},
	{"gives up on anyone's word", SlowJoin, []Patch{
		{"../snapshot/join.go", "if j.conclusive(stocks)", "if ON || j.conclusive(stocks)"},
	}},
	{"asks only those linked at first, and once", SlowJoin, []Patch{
		{"../snapshot/ask.go", "\tbegan   time.Duration\n", "\tbegan time.Duration\nfirst []chain.PubKey\n"},
		{"../snapshot/ask.go", "request: request, began:", "request: request, first: j.peers(), began:"},
		{"../snapshot/ask.go", "return asked && (", "return ON && (asked || !slices.Contains(q.first, peer)) || asked && ("},
	}},
	{"takes one member's word for the window", FalseJoin, []Patch{
		{"../snapshot/trust.go", "votes[said] += weight(peer);", "votes[said] += weight(peer) * map[bool]chain.Power{true: 9, false: 1}[ON];"},
	}},
	{"takes any window", FalseJoin, []Patch{
		{"../snapshot/trust.go", "if chain.Sum(body) != digest {", "if !ON && chain.Sum(body) != digest {"},
	}},
}
