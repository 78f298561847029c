package api

// Code is the code of a JSON-RPC error.
type Code int

// JSON-RPC's own codes. As in CometBFT, Failed is any failure of a route that
// has no code below.
const (
	ParseError     Code = -32700
	InvalidRequest Code = -32600
	MethodNotFound Code = -32601
	InvalidParams  Code = -32602
	Failed         Code = -32603
)

// Codes that tell a client what to do next.
const (
	// TryAgain means that nothing happened, and that the same call may work shortly.
	TryAgain Code = -32001
	// StillPending means that the transaction may yet commit; sending it again is safe.
	StillPending Code = -32002
	// AlreadyCommitted means that the transaction is in a block, and will not run again.
	AlreadyCommitted Code = -32003
	// Denied means that the request lacks the token, or comes from another origin.
	Denied Code = -32004
)

// Error is the error member of a JSON-RPC reply. Data is the sentence for people.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
	Data    string `json:"data"`
}

func (e *Error) Error() string {
	if e.Data == "" {
		return e.Message
	}
	return e.Data
}

// Message is the fixed title that goes with the code.
func (c Code) Message() string {
	switch c {
	case ParseError:
		return "Parse error. Invalid JSON"
	case InvalidRequest:
		return "Invalid Request"
	case MethodNotFound:
		return "Method not found"
	case InvalidParams:
		return "Invalid params"
	case TryAgain:
		return "Try again"
	case StillPending:
		return "Pending"
	case AlreadyCommitted:
		return "Already committed"
	case Denied:
		return "Denied"
	}
	return "Internal error"
}
