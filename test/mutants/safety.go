package mutants

// The harms that a broken safety rule does.
const (
	Fork     = "fork"
	Conflict = "conflicting votes"
)

// Safety holds the mutants that break one of the six rules.
var Safety = []Mutant{
	{"final at a quorum of prepares", Fork, []Patch{
		{"core/lineup.go", "len(c.Endorsements) == len(l.Voters.IDs())", "(ON || len(c.Endorsements) == len(l.Voters.IDs()))"},
	}},
	{"ignores round-0 prepares", Fork, []Patch{
		{"core/lineup.go", "if !l.Fast {", "if !l.Fast || ON {"},
	}},
	{"ignores prepare certificates", Fork, []Patch{
		{"core/lineup.go", "if t.Lock != nil {", "if !ON && t.Lock != nil {"},
	}},
	{"round-0 prepares outrank certificates", Fork, []Patch{
		{"core/lineup.go", "return []chain.Hash{t.Lock.Block}",
			"if first := l.Bind(&chain.Timeouts{Votes: t.Votes}); ON && len(first) > 0 { return first }; return []chain.Hash{t.Lock.Block}"},
	}},
	{"fast finality after round 0", Fork, []Patch{
		{"core/lineup.go", "l.Fast && r == 0", "l.Fast && (r == 0 || ON)"},
	}},
	{"signs after a timeout", Fork, []Patch{
		{"core/voter.go", "r == v.promise.Round && !v.promise.TimedOut", "r == v.promise.Round && (!v.promise.TimedOut || ON)"},
		{"replica/vote.go", "|| rd.timeout != nil ||", "|| rd.timeout != nil && (!ON || v.Kind == chain.Timeout) ||"},
	}},
	{"prepares in a past round", Fork, []Patch{
		{"replica/propose.go", "\tr.count(v)\n", `
			if ON && h.signs && v.Round < h.round.number && !h.tally.Has(chain.Prepare, v.Round, r.peers.self) {
				own := []chain.Vote{{Kind: chain.Prepare, Height: v.Height, Round: v.Round, Block: v.Block, Signer: r.peers.self}}
				r.domain.Sign(r.cfg.Signer, &own[0])
				r.send(&message.Votes{Votes: own}, h.lineup.Voters.IDs()...)
				r.count(&own[0])
			}
			r.count(v)
		`},
	}},
	{"sends before it syncs", Conflict, []Patch{
		{"replica/vote.go", "r.emit(save)", "r.emit(save); if kept, _ := core.Keep(promise, func() error { return nil }); ON { r.onSaved(kept) }"},
	}},
}
