package snapshot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/p2p"
)

const (
	// answerTimeout is how long a peer may take over one request. Nothing
	// waits that long while there is another peer to ask.
	answerTimeout = time.Minute
	// pollPatience is how many times longer than usual a poll waits while it lacks what it needs.
	pollPatience = 10
	// maxReasonBytes bounds what is repeated of a peer's words.
	maxReasonBytes = 200
)

var errNoLink = errors.New("its link is down")

// call is a request that waits for its reply.
type call struct {
	peer  chain.PubKey
	reply chan frame // closed if the link drops
}

// PeerUp makes a peer one to ask.
func (j *Joiner) PeerUp(key chain.PubKey) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.linked[key] = true
	raise(j.news)
}

// PeerDown fails the requests that wait for the peer.
func (j *Joiner) PeerDown(key chain.PubKey) {
	j.mu.Lock()
	defer j.mu.Unlock()
	delete(j.linked, key)
	for id, c := range j.calls {
		if c.peer == key {
			close(c.reply)
			delete(j.calls, id)
		}
	}
}

// Frame takes a peer's reply. It ignores the replica's messages, and declines requests.
func (j *Joiner) Frame(from chain.PubKey, _ p2p.Lane, encoded []byte) error {
	if !Owns(encoded) {
		return nil
	}
	f, err := decodeFrame(encoded)
	if err != nil {
		return err
	}
	if f.kind < answered {
		j.cfg.Links.Send(from, p2p.Bulk, frame{kind: declined, id: f.id, body: []byte("it is joining too")}.encode())
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if c, ok := j.calls[f.id]; ok && c.peer == from {
		c.reply <- f
		delete(j.calls, f.id)
	}
	return nil
}

// answer is how one request ended.
type answer struct {
	peer chain.PubKey
	body []byte
	err  error
}

// ask sends a request, and delivers its end unless the context ends first.
func (j *Joiner) ask(ctx context.Context, peer chain.PubKey, request frame, to chan<- answer) {
	c := call{peer, make(chan frame, 1)}
	j.mu.Lock()
	j.lastCall++
	request.id = j.lastCall
	j.calls[request.id] = c
	j.mu.Unlock()
	j.asking.Go(func() {
		a := answer{peer: peer, err: errNoLink}
		if j.cfg.Links.Send(peer, p2p.Control, request.encode()) {
			a.body, a.err = c.await(ctx)
		}
		j.mu.Lock()
		delete(j.calls, request.id)
		j.mu.Unlock()
		select {
		case to <- a:
		case <-ctx.Done():
		}
	})
}

func (c call) await(ctx context.Context) ([]byte, error) {
	select {
	case f, ok := <-c.reply:
		if !ok {
			return nil, errNoLink
		}
		if f.kind != answered {
			return nil, fmt.Errorf("it says %q", f.body[:min(len(f.body), maxReasonBytes)])
		}
		return f.body, nil
	case <-time.After(answerTimeout):
		return nil, fmt.Errorf("no answer in %s", answerTimeout)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// peers lists the linked ones that the application has not rejected, the most helpful first.
func (j *Joiner) peers() []chain.PubKey {
	j.mu.Lock()
	keys := slices.Collect(maps.Keys(j.linked))
	j.mu.Unlock()
	keys = slices.DeleteFunc(keys, func(key chain.PubKey) bool { return j.banned[key] })
	slices.SortFunc(keys, func(a, b chain.PubKey) int { return cmp.Compare(j.strikes[a], j.strikes[b]) })
	return keys
}

func (j *Joiner) name(key chain.PubKey) string {
	if id := j.roster.Find(key); id != chain.Nobody {
		return j.roster[id].Label()
	}
	return chain.Member{Key: key}.Label()
}

// fetch asks one peer after another until accept takes an answer. It goes on to
// the next when one fails or is slow, and still listens to the slow.
func (j *Joiner) fetch(ctx context.Context, what string, request frame, accept func([]byte) error) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	answers := make(chan answer)
	var faults []string
	for peers, open := j.peers(), 0; len(peers) > 0 || open > 0; {
		var slow <-chan time.Time
		if len(peers) > 0 {
			j.ask(ctx, peers[0], request, answers)
			j.strikes[peers[0]]++ // until it has answered well
			peers, open, slow = peers[1:], open+1, time.After(j.cfg.Patience)
		}
		select {
		case a := <-answers:
			if open--; a.err == nil {
				a.err = accept(a.body)
			}
			if a.err == nil {
				j.strikes[a.peer]--
				return nil
			}
			faults = append(faults, fmt.Sprintf("%s: %v", j.name(a.peer), a.err))
		case <-slow:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	slices.Sort(faults)
	return fmt.Errorf("no peer gave %s (%s)", what, cmp.Or(strings.Join(faults[:min(len(faults), 4)], "; "), "none is linked"))
}

// poll asks all the peers at once, and gives take each good answer. It waits
// for the rest as long as take last said.
func (j *Joiner) poll(ctx context.Context, peers []chain.PubKey, request frame, take func(chain.PubKey, []byte) time.Duration) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	answers := make(chan answer)
	for _, peer := range peers {
		j.ask(ctx, peer, request, answers)
	}
	enough := time.After(pollPatience * j.cfg.Patience)
	for range peers {
		select {
		case a := <-answers:
			if a.err == nil {
				enough = time.After(take(a.peer, a.body))
			}
		case <-enough:
			return
		case <-ctx.Done():
			return
		}
	}
}
