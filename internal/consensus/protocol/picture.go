package protocol

import "github.com/renown-bft/renown/internal/consensus/chain"

// Advised is a State in which members judge blocks on behalf of voters.
type Advised interface {
	// Advises lists the voters for whom a member judges. The caller must not change it.
	Advises(id chain.MemberID) []chain.MemberID
}

// Charted is a State that places its members, and the things they watch, on a plane.
type Charted interface {
	Chart() Chart
}

// Chart is a map, for people.
type Chart struct {
	// Agents are the members that have given a position.
	Agents []Marker
	Sites  []Site
}

// Spot is x and y, in thousandths of the network's unit of length.
type Spot [2]int64

// Marker is where a member stands.
type Marker struct {
	Member chain.MemberID
	At     Spot
}

// Site is a thing in the world with an agreed state. Name and State are users' text.
type Site struct {
	Name, State string
	At          Spot
	// Height is the block that agreed on the state, and Signers attested it.
	Height  chain.Height
	Signers []chain.MemberID
}
