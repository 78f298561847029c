package dashboard

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/store"
)

const (
	// Scores are kept for samplesKept moments, at least sampleGap of block time apart.
	samplesKept = 120
	sampleGap   = 500 * time.Millisecond
	// changesKept is for each member, of its role and again of its score.
	changesKept   = 15
	incidentsKept = 30
	// One step replays the newest blocks up to replayBudget standings in all, and
	// reaches them by the store's checkpoints, up to as many standings again.
	replayBudget   = 4096
	maxCheckpoints = 64
	// stepPause is the least time between two steps.
	stepPause = 500 * time.Millisecond
)

// tracker follows the members' standings through the stored chain.
type tracker struct {
	state   *standing.State
	resumes time.Time
	samples []sample
	members []trail // by MemberID
	// incidents are the changes that an operator must know of, oldest first.
	incidents []change
}

type sample struct {
	height chain.Height
	time   chain.Time
	scores []*float64 // by MemberID; nil for one that is not a member
}

type trail struct {
	known    bool
	standing protocol.Standing
	missing  bool
	offence  chain.Height
	// A score may move with every block, and must not crowd out the roles.
	roles, scores []change
}

// change is what blocks From to Height did to a member. From is lower than
// Height where blocks came too fast to replay each.
type change struct {
	Member   chain.MemberID `json:"member"`
	From     chain.Height   `json:"from,string"`
	Height   chain.Height   `json:"height,string"`
	TimeMs   int64          `json:"time_ms"`
	What     string         `json:"what"`
	OldRole  string         `json:"old_role"`
	Role     string         `json:"role"`
	OldScore float64        `json:"old_score"`
	Score    float64        `json:"score"`
	Why      string         `json:"why"`
}

// follow brings the tracker up to now, at a bounded cost. What the store
// cannot give, pruned or damaged, is a gap like any other.
func (t *tracker) follow(s *store.Store, now *standing.State) {
	next := s.Base()
	if t.state != nil {
		if now.Height <= t.state.Height {
			return
		}
		next = max(next, t.state.Height+1)
	}
	budget := chain.Height(max(replayBudget/len(now.Members), 4))
	if near := now.Height - budget; near > next {
		// The store keeps whole the state after every so many blocks.
		const every = store.CheckpointEvery
		last := (near-1)/every*every + 1
		for h := last - (min(budget, maxCheckpoints)-1)*every; h <= last; h += every {
			if h >= next {
				t.load(s, h)
			}
		}
		next = near
	}
	if t.state == nil || t.state.Height+1 < next {
		t.load(s, next)
	}
	for t.state != nil && t.state.Height+1 >= next && t.state.Height+1 < now.Height {
		meta, err := s.Meta(t.state.Height)
		if err != nil {
			break
		}
		t.see(t.state.Apply(meta.Head))
	}
	t.see(now)
}

func (t *tracker) load(s *store.Store, h chain.Height) {
	if state, err := s.State(h); err == nil {
		t.see(state)
	}
}

func (t *tracker) see(state *standing.State) {
	if t.state != nil && state.Height <= t.state.Height {
		return
	}
	t.members = append(t.members, make([]trail, len(state.Members)-len(t.members))...)
	scores := make([]*float64, len(state.Members))
	for i := range t.members {
		id, m := chain.MemberID(i), &t.members[i]
		if !state.Members.Has(id) {
			*m = trail{}
			continue
		}
		place, attendance := state.Protocol.Standing(id), state.Attendance(id)
		if m.known {
			t.compare(state, id, place)
		}
		m.known, m.standing, m.missing, m.offence = true, place, attendance.Missing, attendance.Offence
		scores[i] = new(scoreOf(place.Score))
	}
	// The newest sample is always the present, and stays once it is far enough from the last.
	if n := len(t.samples); n > 1 && t.samples[n-1].time.Sub(t.samples[n-2].time) < sampleGap {
		t.samples = t.samples[:n-1]
	}
	t.samples, t.state = keep(t.samples, sample{state.Height - 1, state.Time, scores}, samplesKept), state
}

func (t *tracker) compare(state *standing.State, id chain.MemberID, now protocol.Standing) {
	m, attendance := &t.members[id], state.Attendance(id)
	c := change{
		Member: id, From: t.state.Height, Height: state.Height - 1, TimeMs: state.Time.Std().UnixMilli(),
		OldRole: m.standing.Role, Role: now.Role, OldScore: scoreOf(m.standing.Score), Score: scoreOf(now.Score), Why: now.Why,
	}
	switch {
	case attendance.Offence != m.offence:
		c.What = "was proven faulty"
	case attendance.Missing && !m.missing:
		c.What = "went missing"
	case attendance.Act == protocol.FailedToLead:
		c.What = "failed to lead"
	case m.missing && !attendance.Missing && attendance.Asked():
		c.What = "came back"
	case setAside[c.Role] != "" && setAside[c.OldRole] == "":
		c.What = "lost its standing"
	}
	incident := c.What != ""
	if incident {
		t.incidents = keep(t.incidents, c, incidentsKept)
	} else if c.From == c.Height {
		c.What = attendance.Act.String()
	}
	if incident || c.Role != c.OldRole {
		m.roles = keep(m.roles, c, changesKept)
	} else if c.Score != c.OldScore {
		m.scores = keep(m.scores, c, changesKept)
	}
}

func keep[T any](list []T, newest T, limit int) []T {
	return append(list[max(len(list)+1-limit, 0):], newest)
}

func newestFirst(lists ...[]change) []change {
	all := append([]change{}, slices.Concat(lists...)...)
	slices.SortStableFunc(all, func(a, b change) int { return cmp.Compare(b.Height, a.Height) })
	return all
}

// trackLocked steps the tracker, unless another page has just done so.
func (v *View) trackLocked() error {
	state, err := v.state()
	if err == nil && !time.Now().Before(v.past.resumes) {
		v.past.follow(v.node.Store, state)
		v.past.resumes = time.Now().Add(stepPause)
	}
	return err
}

type history struct {
	// Scores has a row for each sample, from the block First to the block Last.
	First     chain.Height `json:"first,string"`
	Last      chain.Height `json:"last,string"`
	Scores    [][]*float64 `json:"scores"`
	Incidents []change     `json:"incidents"`
}

func (v *View) history(*http.Request) (history, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if err := v.trackLocked(); err != nil {
		return history{}, err
	}
	t := &v.past
	h := history{First: t.samples[0].height, Last: t.state.Height - 1, Incidents: newestFirst(t.incidents)}
	for _, s := range t.samples {
		h.Scores = append(h.Scores, s.scores)
	}
	return h, nil
}

type memberPage struct {
	Power   chain.Power `json:"power,string"`
	Details [][2]string `json:"details"`
	Changes []change    `json:"changes"`
}

func (v *View) member(r *http.Request) (memberPage, error) {
	id, err := number(r, "id")
	if err != nil {
		return memberPage{}, err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if err := v.trackLocked(); err != nil {
		return memberPage{}, err
	}
	if id >= int64(len(v.past.members)) || !v.past.members[id].known {
		return memberPage{}, fmt.Errorf("there is no member %d now", id)
	}
	m := &v.past.members[id]
	p := memberPage{Power: v.past.state.Members[id].Power, Details: [][2]string{}, Changes: newestFirst(m.roles, m.scores)}
	for _, d := range m.standing.Details {
		p.Details = append(p.Details, [2]string{d.Name, d.Value})
	}
	return p, nil
}
