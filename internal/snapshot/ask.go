package snapshot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	// answerTimeout is how long a peer may take over one request. Nothing
	// waits that long while there is another peer to ask.
	answerTimeout = time.Minute
	// pollPatience is how many times longer than usual a poll waits while it lacks what it needs.
	pollPatience = 10
	// retryPatience is how many times the patience passes before a peer that failed is asked the same again.
	retryPatience = 2
	// maxReasonBytes bounds what is repeated of a peer's words.
	maxReasonBytes = 200
)

var errNoLink = errors.New("its link is down")

// call is one request. Until it has ended, the joiner's lock guards how it ends.
type call struct {
	peer    chain.PubKey
	request Frame
	at      time.Duration

	ended bool
	took  time.Duration
	body  []byte
	err   error
}

// calls are those that one task waits for, the oldest first.
type calls []*call

func (cs calls) has(peer chain.PubKey) bool {
	return slices.ContainsFunc(cs, func(c *call) bool { return c.peer == peer })
}

func (j *Joiner) endLocked(c *call, body []byte, err error) {
	if !c.ended {
		c.ended, c.took, c.body, c.err = true, j.cfg.Clock.Now()-c.at, body, err
		delete(j.calls, c.request.ID)
	}
}

// PeerUp makes a peer one to ask.
func (j *Joiner) PeerUp(key chain.PubKey) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !slices.Contains(j.linked, key) {
		j.linked = append(j.linked, key)
	}
	j.ups++
	j.cfg.Clock.Wake()
}

// PeerDown fails the requests that wait for the peer.
func (j *Joiner) PeerDown(key chain.PubKey) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.linked = slices.DeleteFunc(j.linked, func(k chain.PubKey) bool { return k == key })
	for _, c := range j.calls {
		if c.peer == key {
			j.endLocked(c, nil, errNoLink)
		}
	}
	j.cfg.Clock.Wake()
}

// Frame takes a peer's reply. It ignores the replica's messages, and declines requests.
func (j *Joiner) Frame(from chain.PubKey, encoded []byte) error {
	if !Owns(encoded) {
		return nil
	}
	f, err := DecodeFrame(encoded)
	if err != nil {
		return err
	}
	if f.Kind < Answered {
		j.cfg.Links.SendBulk(from, Frame{Kind: Declined, ID: f.ID, Body: []byte("it is joining too")}.Encode())
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if c := j.calls[f.ID]; c != nil && c.peer == from {
		if f.Kind == Answered {
			j.endLocked(c, f.Body, nil)
		} else {
			j.endLocked(c, nil, fmt.Errorf("it says %q", f.Body[:min(len(f.Body), maxReasonBytes)]))
		}
		j.cfg.Clock.Wake()
	}
	return nil
}

// ask sends a request, and adds it to those open.
func (j *Joiner) ask(open *calls, peer chain.PubKey, request Frame) {
	j.lastID++
	request.ID = j.lastID
	c := &call{peer: peer, request: request, at: j.cfg.Clock.Now()}
	*open = append(*open, c)
	j.mu.Lock()
	j.calls[request.ID] = c
	j.mu.Unlock()
	if !j.cfg.Links.Send(peer, request.Encode()) {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.endLocked(c, nil, errNoLink)
	}
}

// forget stops listening for some answers.
func (j *Joiner) forget(open *calls) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, c := range *open {
		delete(j.calls, c.request.ID)
	}
	*open = nil
}

// take removes a call that has ended from those open, if there is one.
func (j *Joiner) take(open *calls) *call {
	j.mu.Lock()
	defer j.mu.Unlock()
	for i, c := range *open {
		if j.cfg.Clock.Now() >= c.at+answerTimeout {
			j.endLocked(c, nil, fmt.Errorf("no answer in %s", answerTimeout))
		}
		if c.ended {
			*open = slices.Delete(*open, i, i+1)
			return c
		}
	}
	return nil
}

// await is the one place where a joiner waits. It gives a call that has ended,
// or none at the time given or on news of a link or an offer.
func (j *Joiner) await(ctx context.Context, open *calls, until time.Duration) (*call, error) {
	for ; ctx.Err() == nil; j.cfg.Clock.Sleep(ctx, until) {
		news, err := j.lookAround()
		if err != nil {
			return nil, err
		}
		if c := j.take(open); c != nil {
			j.lookout.note(c)
			return c, nil
		}
		j.mu.Lock()
		news, j.upsSeen = news || j.upsSeen != j.ups, j.ups
		j.mu.Unlock()
		if news || j.cfg.Clock.Now() >= until {
			return nil, nil
		}
	}
	return nil, ctx.Err()
}

// peers lists the linked ones that the application has not rejected, first those
// that the joiner has waited for least. So a peer that answers just in time gets
// no more of the joiner's time than one that answers at once.
func (j *Joiner) peers() []chain.PubKey {
	j.mu.Lock()
	keys := slices.Clone(j.linked)
	j.mu.Unlock()
	keys = slices.DeleteFunc(keys, func(key chain.PubKey) bool { return j.banned[key] })
	slices.SortStableFunc(keys, func(a, b chain.PubKey) int { return cmp.Compare(j.waited[a], j.waited[b]) })
	return keys
}

func (j *Joiner) name(key chain.PubKey) string {
	if id := j.roster.Find(key); id != chain.Nobody {
		return j.roster[id].Label()
	}
	return chain.Member{Key: key}.Label()
}

// inquiry is one request put to several peers. While any keeps it waiting, it goes
// to new peers too, and again to those that failed, who may have caught up.
type inquiry struct {
	*Joiner
	request Frame
	began   time.Duration
	open    calls
	// again is when each peer that has been asked may be asked once more.
	again map[chain.PubKey]time.Duration
}

const never = time.Duration(1<<63 - 1)

func (j *Joiner) inquire(request Frame) *inquiry {
	return &inquiry{Joiner: j, request: request, began: j.cfg.Clock.Now(), again: map[chain.PubKey]time.Duration{}}
}

// unasked lists the peers that may be asked at present.
func (q *inquiry) unasked() []chain.PubKey {
	now := q.cfg.Clock.Now()
	retries := len(q.open) > 0 && now < q.began+answerTimeout
	return slices.DeleteFunc(q.peers(), func(peer chain.PubKey) bool {
		at, asked := q.again[peer]
		return asked && (!retries || now < at)
	})
}

func (q *inquiry) put(peer chain.PubKey) {
	q.again[peer] = never
	q.ask(&q.open, peer, q.request)
}

func (q *inquiry) failed(peer chain.PubKey) {
	q.again[peer] = q.cfg.Clock.Now() + retryPatience*q.cfg.Patience
}

// fetch asks one peer after another until accept takes an answer. It goes on to
// the next when one fails or is slow, and still listens to the slow.
func (j *Joiner) fetch(ctx context.Context, what string, request Frame, accept func([]byte) error) error {
	q, faults := j.inquire(request), map[chain.PubKey]error{}
	defer func() {
		for _, c := range q.open {
			j.waited[c.peer] += j.cfg.Clock.Now() - c.at
		}
		j.forget(&q.open)
	}()
	for next := q.began; ; {
		now := j.cfg.Clock.Now()
		if peers := q.unasked(); len(peers) > 0 && now >= next {
			q.put(peers[0])
			next = now + j.cfg.Patience
		}
		if len(q.open) == 0 {
			return j.noneGave(what, faults)
		}
		until := next
		if until <= now {
			until = now + j.cfg.Patience
		}
		c, err := j.await(ctx, &q.open, until)
		if err != nil {
			return err
		}
		if c == nil {
			continue
		}
		if j.waited[c.peer] += c.took; c.err == nil {
			c.err = accept(c.body)
		}
		if c.err == nil {
			return nil
		}
		q.failed(c.peer)
		j.waited[c.peer] += j.cfg.Patience
		faults[c.peer], next = c.err, q.began
	}
}

func (j *Joiner) noneGave(what string, faults map[chain.PubKey]error) error {
	var said []string
	for peer, err := range faults {
		said = append(said, fmt.Sprintf("%s: %v", j.name(peer), err))
	}
	slices.Sort(said)
	return fmt.Errorf("no peer gave %s (%s)", what, cmp.Or(strings.Join(said[:min(len(said), 4)], "; "), "none is linked"))
}

// poll asks all the peers of some sort at once, and gives take each good answer.
// Take says how much longer to wait at most, so late answers cannot draw it out.
func (j *Joiner) poll(ctx context.Context, among func(chain.PubKey) bool, request Frame, take func(chain.PubKey, []byte) time.Duration) error {
	q := j.inquire(request)
	defer j.forget(&q.open)
	for end := q.began + pollPatience*j.cfg.Patience; ; {
		for _, peer := range q.unasked() {
			if among(peer) && j.cfg.Clock.Now() < end {
				q.put(peer)
			}
		}
		if len(q.open) == 0 {
			return nil
		}
		switch c, err := j.await(ctx, &q.open, min(end, j.cfg.Clock.Now()+j.cfg.Patience)); {
		case err != nil || c == nil && j.cfg.Clock.Now() >= end:
			return err
		case c == nil:
		case c.err != nil:
			q.failed(c.peer)
		default:
			end = min(end, j.cfg.Clock.Now()+take(c.peer, c.body))
		}
	}
}
