package aoothweb

import (
	"context"
	"fmt"
	"hash/maphash"
	"log/slog"
	"sync"
	"time"
)

const (
	maxQueued   = 1000
	sendTimeout = 30 * time.Second
)

// retryWaits are the pauses after each try that fails.
var retryWaits = []time.Duration{time.Second / 2, 3 * time.Second, 20 * time.Second}

// A queue sends mail off the request's path, so that neither the time of an answer
// nor a fault of the mail server shows who has an account.
type queue struct {
	// lanes work side by side. One recipient has one lane, so its mail keeps its
	// order unless a try fails.
	lanes [4]chan *delivery
	seed  maphash.Seed
	waits []time.Duration

	closing chan struct{}   // once closed, retries do not wait
	ctx     context.Context // once ended, nothing is sent
	cancel  func()

	mu      sync.Mutex
	size    int // the deliveries that are neither done nor given up
	closed  bool
	pending sync.WaitGroup
}

type delivery struct {
	kind  string
	send  func(context.Context) error
	lane  chan *delivery
	tries int
}

func newQueue(waits []time.Duration) *queue {
	q := &queue{seed: maphash.MakeSeed(), waits: waits, closing: make(chan struct{})}
	q.ctx, q.cancel = context.WithCancel(context.Background())
	for i := range q.lanes {
		q.lanes[i] = make(chan *delivery, maxQueued)
		go q.work(q.lanes[i])
	}
	return q
}

// add never waits. It reports false if the mail was dropped.
func (q *queue) add(to, kind string, send func(context.Context) error) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed || q.size >= maxQueued {
		slog.Error("aoothweb: mail was dropped, because the queue is full or closed", "kind", kind)
		return false
	}
	q.size++
	q.pending.Add(1)
	lane := q.lanes[maphash.String(q.seed, to)%uint64(len(q.lanes))]
	lane <- &delivery{kind: kind, send: send, lane: lane}
	return true
}

func (q *queue) work(lane chan *delivery) {
	for d := range lane {
		err := q.try(d)
		if err != nil && d.tries <= len(q.waits) && q.ctx.Err() == nil {
			slog.Warn("aoothweb: mail was not sent, and will be tried again", "kind", d.kind, "error", err)
			go q.retry(d)
			continue
		}
		if err != nil {
			slog.Error("aoothweb: mail was not sent", "kind", d.kind, "error", err)
		}
		q.mu.Lock()
		q.size--
		q.mu.Unlock()
		q.pending.Done()
	}
}

func (q *queue) try(d *delivery) (err error) {
	if err := q.ctx.Err(); err != nil {
		return err
	}
	defer func() { // no server is here to recover for us
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v", p)
		}
	}()
	ctx, cancel := context.WithTimeout(q.ctx, sendTimeout)
	defer cancel()
	d.tries++
	return d.send(ctx)
}

// retry waits outside the lane, so that one bad address holds up no other mail.
func (q *queue) retry(d *delivery) {
	select {
	case <-time.After(q.waits[d.tries-1]):
	case <-q.closing:
	}
	d.lane <- d
}

// close takes no more mail, and waits up to patience for what is queued.
func (q *queue) close(patience time.Duration) {
	q.mu.Lock()
	if !q.closed {
		q.closed = true
		close(q.closing)
		go func() {
			q.pending.Wait()
			for _, lane := range q.lanes {
				close(lane)
			}
			q.cancel()
		}()
	}
	q.mu.Unlock()
	select {
	case <-q.ctx.Done():
	case <-time.After(patience):
		slog.Error("aoothweb: mail was still queued when the site closed")
		q.cancel()
	}
}
