package scenario

// Exchanges groups the kinds of message that lead to one another.
func Exchanges() [][]MessageKind {
	return [][]MessageKind{
		{"proposal", "votes", "certified", "decided"},
		{"proposal", "timeout", "advance"},
		{"certified", "fetch", "filling", "fetched"},
		{"status", "sync", "finals"},
		{"batch", "offer", "want"},
		{"gossip", "note"},
	}
}
