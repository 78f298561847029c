package mutants

// The harms that a faulty minority does to honest members.
const (
	LeftBehind = "honest node left behind"
	Blamed     = "honest member blamed"
	Restless   = "idle chain never rests"
)

// Liveness holds the mutants by which a replica trusts one peer too far.
var Liveness = []Mutant{
	{"a full answer keeps its source", LeftBehind, keepsSource()},
	{"a leader that is behind asks one peer at a time", Blamed, oneAtATime},
	{"one voter's word always calls for a block", Restless, []Patch{
		{"replica/waiting.go", "func (r *Replica) summoned() bool {", "func (r *Replica) summoned() bool { if ON { return r.height.waiters.weight > 0 }"},
	}},
}

// oneAtATime has a replica give each peer that it asks for blocks half a timeout, whoever waits.
var oneAtATime = []Patch{
	{"replica/catchup.go", "func (r *Replica) hurry(voter chain.MemberID) {", "func (r *Replica) hurry(voter chain.MemberID) { if ON { return };"},
	{"replica/catchup.go", "timeout, quickest := r.cfg.RoundTimeout, never", "timeout, quickest := r.cfg.RoundTimeout, never; if ON { return timeout / 2 }"},
}

// keepsSource also has it ask the same peer again after a full answer, and give a
// timeout of an old height no proof.
func keepsSource() []Patch {
	const at = "\tif n := len(m.Blocks); err != nil"
	return append([]Patch{{"replica/status.go", "r.affords(peer, ", "!ON && r.affords(peer, "}, {"replica/catchup.go", at, `
		if ON && full && c.sources[from].claim > r.lacking() {
			clear(c.asked)
			r.askForFinals(from)
			r.after(syncTimer, r.cfg.RoundTimeout/2)
			return
		}
` + at}}, oneAtATime...)
}
