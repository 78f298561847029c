package protocol

// Standing is a member's place in a protocol's own terms.
type Standing struct {
	// Role is a word or two: "voter", "on probation", "referee".
	Role string
	// Score is in millionths.
	Score int64
	// Why is one sentence on how the member came by its role and score.
	Why string
	// Details are the parts of the score, in the order to show them.
	Details []Detail
}

// Detail is one named figure behind a score.
type Detail struct{ Name, Value string }

// The roles by which a protocol says that it holds something against a member.
// Its other roles are its own to name.
const (
	RoleMissing     = "missing"
	RoleBenched     = "benched"
	RoleExcluded    = "excluded"
	RoleOnProbation = "on probation"
	RoleMuted       = "muted"
)

// RolePassedOver is that of a member that gets no turn and has done no wrong.
const RolePassedOver = "passed over"

// Punished reports whether the protocol holds something against the member.
func (s Standing) Punished() bool {
	switch s.Role {
	case RoleMissing, RoleBenched, RoleExcluded, RoleOnProbation, RoleMuted:
		return true
	}
	return false
}
