package p2p

import (
	"sync"
	"sync/atomic"
)

// maxQueuedNotes bounds the notes, which have room of their own so that a full
// queue cannot silence a link.
const maxQueuedNotes = 16

// queue holds what waits for one lane's writer.
type queue struct {
	limits  Limits
	traffic *counters
	ready   signal

	// These also count the frames that the writer has taken but not finished.
	bytes, count atomic.Int64

	mu            sync.Mutex
	frames, notes [][]byte
}

func (q *queue) add(frame []byte) bool {
	q.mu.Lock()
	count, size := q.count.Load(), int64(len(frame))
	roomy := count < int64(q.limits.QueueFrames) && q.bytes.Load()+size <= int64(q.limits.QueueBytes)
	if len(frame) > q.limits.FrameBytes || (count > 0 && !roomy) {
		q.mu.Unlock()
		q.traffic.framesRefused.Add(1)
		return false
	}
	q.count.Add(1)
	q.bytes.Add(size)
	q.frames = append(q.frames, frame)
	first := len(q.frames) == 1
	q.mu.Unlock()
	if first {
		q.ready.raise()
	}
	return true
}

// addNote may lose the note; each kind is sent again if it matters.
func (q *queue) addNote(n note) {
	encoded := n.encode()
	q.mu.Lock()
	if len(q.notes) < maxQueuedNotes {
		q.notes = append(q.notes, encoded)
	}
	q.mu.Unlock()
	q.ready.raise()
}

// take empties the queue, and reuses spare for the frames to come.
func (q *queue) take(spare [][]byte) (frames, notes [][]byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	frames, notes = q.frames, q.notes
	q.frames, q.notes = spare[:0], nil
	return frames, notes
}

// finish gives back the room of a frame that was taken and written.
func (q *queue) finish(frame []byte) {
	q.traffic.sent(frame)
	q.count.Add(-1)
	q.bytes.Add(-int64(len(frame)))
}

func (c *counters) sent(frame []byte) {
	c.framesOut.Add(1)
	c.bytesOut.Add(int64(len(frame)))
}
