package api

import (
	"encoding/json"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Points is the result of points.
type Points struct {
	Height chain.Height `json:"height,string"`
	Points []Point      `json:"points"`
	Agents []Agent      `json:"agents"`
}

// Change is a state that a point was agreed to have.
type Change struct {
	Point  string         `json:"point"`
	State  string         `json:"state"`
	At     [2]json.Number `json:"at"`
	Height chain.Height   `json:"height,string"`
	Seen   time.Time      `json:"seen"`
	// Signers has the originator first.
	Signers []Member `json:"signers"`
}

// Point is a point's newest change, and those before it that were asked for.
type Point struct {
	Change
	History []Change `json:"history,omitempty"`
	// Earlier is the height at which the history may go on.
	Earlier chain.Height `json:"earlier,string,omitempty"`
}

// Agent is a member as one who attests.
type Agent struct {
	Member
	Position *[2]json.Number `json:"position"`
	Trust    int64           `json:"trust_ppm"`
	Muted    bool            `json:"muted"`
	Needs    int             `json:"signatures_needed"`
	Denied   int             `json:"changes_denied"`
}
