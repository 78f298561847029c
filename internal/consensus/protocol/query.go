package protocol

import "errors"

// ErrNoTopic means that a protocol has nothing to say on a topic.
var ErrNoTopic = errors.New("the protocol answers no such query")

// Querier is a State that answers questions of its own, so that a command or
// route can pass them on without knowing the protocol.
type Querier interface {
	// Query takes its parameters, and gives its answer, as JSON.
	Query(topic string, params []byte) ([]byte, error)
}
