package scenario

// Exchanges groups the kinds of message that lead to one another.
func Exchanges() [][]MessageKind {
	return [][]MessageKind{
		{"draft", "proposal", "votes", "certified", "decided"},
		{"draft", "proposal", "ping", "silence", "timeout", "advance"},
		{"certified", "fetch", "filling", "fetched"},
		{"status", "sync", "finals"},
		{"batch", "offer", "want"},
		{"gossip", "note"},
	}
}
