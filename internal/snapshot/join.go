package snapshot

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Target is the part of an application that restores a snapshot.
type Target interface {
	Info(context.Context) (*abci.ResponseInfo, error)
	OfferSnapshot(context.Context, *abci.RequestOfferSnapshot) (*abci.ResponseOfferSnapshot, error)
	ApplySnapshotChunk(context.Context, *abci.RequestApplySnapshotChunk) (*abci.ResponseApplySnapshotChunk, error)
}

// Clock is a joiner's time. It waits nowhere but in Sleep.
type Clock interface {
	Now() time.Duration
	// Sleep returns at a time, or sooner if the context ends or Wake has been
	// called since it last returned.
	Sleep(ctx context.Context, until time.Duration)
	Wake()
}

// Signatures checks those of a roster's members.
type Signatures interface {
	SetRoster(chain.Roster)
	Check([]chain.Claim) error
}

// Config sets up a Joiner.
type Config struct {
	Chain       *standing.Chain
	TrustHeight chain.Height
	TrustHash   chain.Hash
	App         Target
	Links       Links
	Clock       Clock
	Signatures  Signatures
	// Pinned are the peers that the operator has chosen.
	Pinned []chain.PubKey
	// FirstID numbers the requests. It must be far from that of an earlier run of
	// this node, whose requests a peer may still answer.
	FirstID int64
	// Patience is how long a peer may take before another is asked as well,
	// and the pause between two searches for a snapshot.
	Patience time.Duration
	// OnMembers is told a proven roster, so that its members can be linked.
	OnMembers func(chain.Roster)
	Log       *slog.Logger
}

// Joiner restores an application from its peers' snapshots. It hears the links
// through PeerUp, PeerDown and Frame.
type Joiner struct {
	cfg      Config
	progress atomic.Pointer[string]

	mu     sync.Mutex
	linked []chain.PubKey
	ups    int // how often a link has come up
	calls  map[int64]*call

	// Only Run touches the rest.
	lastID   int64
	upsSeen  int
	lookout  lookout
	roster   chain.Roster
	proven   map[chain.Height]chain.Hash
	waited   map[chain.PubKey]time.Duration // for its answers, in all
	failures map[chain.PubKey]int           // snapshots of its own that came to nothing
	// What the application has turned down, for good.
	banned   map[chain.PubKey]bool
	formats  map[uint32]bool
	rejected map[chain.Hash]error
	logAt    time.Duration
	// backers is the newest roster proven, and weighs the sources of an offer.
	backers   chain.Roster
	backersAt chain.Height
	allowance allowance
}

// NewJoiner returns a joiner that asks nothing until it runs.
func NewJoiner(cfg Config) *Joiner {
	j := &Joiner{
		cfg: cfg, calls: map[int64]*call{}, lastID: cfg.FirstID,
		roster: cfg.Chain.Genesis.Roster(), proven: map[chain.Height]chain.Hash{},
		waited: map[chain.PubKey]time.Duration{}, failures: map[chain.PubKey]int{},
		banned: map[chain.PubKey]bool{}, formats: map[uint32]bool{}, rejected: map[chain.Hash]error{},
		backers: cfg.Chain.Genesis.Roster(), allowance: allowance{time: unbackedTime, bytes: unbackedBytes},
	}
	j.progress.Store(new("starting"))
	return j
}

// Progress says what the joiner is doing. Any goroutine may ask.
func (j *Joiner) Progress() string { return *j.progress.Load() }

// logEvery spaces the lines of progress in the log.
const logEvery = 5 * time.Second

func (j *Joiner) report(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	j.progress.Store(&text)
	if now := j.cfg.Clock.Now(); now >= j.logAt {
		j.logAt = now + logEvery
		j.cfg.Log.Info("joining by snapshot", "progress", text)
	}
}

// fatalError ends the join. Any other error ends one attempt.
type fatalError struct{ error }

func (e fatalError) Unwrap() error { return e.error }

func isFatal(ctx context.Context, err error) bool {
	_, fatal := errors.AsType[fatalError](err)
	return fatal || ctx.Err() != nil
}

const (
	// maxSearches is how often peers may answer with nothing that fits. A search
	// counts only if it is conclusive.
	maxSearches = 10

	resetApp = "delete the app's data (`renown repair` does that for kvstore) and start again"
	// TrustAdvice says how to fill in the config's join section.
	TrustAdvice = "set join.trust_height and join.trust_hash to the last block that `renown status --rpc URL` shows on a node that you trust"
)

// Run returns once the application holds a snapshot with the proven app hash.
// An application that has a state already, as after a kill at the very end of a
// join, keeps it and has it proven.
func (j *Joiner) Run(ctx context.Context) (*Start, error) {
	info, err := j.cfg.App.Info(ctx)
	if err != nil {
		return nil, err
	}
	held := chain.Height(info.LastBlockHeight)
	j.report("waiting for a peer that admits this node")
	for searches, ups := 0, 0; ; {
		stocks := j.survey(ctx)
		var start *Start
		var err error
		switch {
		case len(stocks) == 0 && len(j.banned) == 0:
			j.report("waiting for a peer that admits this node")
		case held > 0:
			if start, err = j.prove(ctx, held); err != nil {
				err = fmt.Errorf("the app is at height %d, which cannot be proven: %w; %s, or %s", held, err, TrustAdvice, resetApp)
			}
		default:
			start, err = j.search(ctx, stocks)
		}
		switch {
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case err == nil && start != nil:
			return start, j.confirm(ctx, start)
		case errors.Is(err, errOutbid):
			continue
		case err != nil:
			if j.conclusive(stocks) {
				searches++
			}
			if searches == maxSearches || isFatal(ctx, err) {
				return nil, err
			}
			j.report("%v", err)
		}
		// A new link ends the pause, and starts the count anew.
		if ups == j.upsSeen {
			_, _ = j.await(ctx, new(calls), j.cfg.Clock.Now()+j.cfg.Patience) // the next turn sees the context's end
		}
		if ups != j.upsSeen {
			searches, ups = 0, j.upsSeen
		}
	}
}

// conclusive reports whether the joiner may give up on the word of those heard: if
// one must be an honest member, or if they are all that the operator has pinned,
// as the founders may be gone.
func (j *Joiner) conclusive(stocks map[chain.PubKey]Stock) bool {
	heard := maps.Clone(j.banned)
	for peer := range stocks {
		heard[peer] = true
	}
	unheard := func(key chain.PubKey) bool { return !heard[key] }
	return j.credible(keysOf(heard)) || len(j.cfg.Pinned) > 0 && !slices.ContainsFunc(j.cfg.Pinned, unheard)
}

// survey asks every peer what it has. The quick answers of the faulty alone do not cut it short.
func (j *Joiner) survey(ctx context.Context) map[chain.PubKey]Stock {
	stocks := map[chain.PubKey]Stock{}
	anyone := func(chain.PubKey) bool { return true }
	// Outside an attempt only the context's end is an error, and the caller sees that.
	_ = j.poll(ctx, anyone, Frame{Kind: AskOffers}, func(peer chain.PubKey, body []byte) time.Duration {
		if s, err := DecodeStock(body); err == nil {
			stocks[peer] = s
		}
		if j.credible(keysOf(stocks)) {
			return j.cfg.Patience
		}
		return pollPatience * j.cfg.Patience
	})
	j.lookout.stocks, j.lookout.due = maps.Clone(stocks), j.cfg.Clock.Now()+lookPatience*j.cfg.Patience
	return stocks
}

func keysOf[T any](byPeer map[chain.PubKey]T) []chain.PubKey {
	return slices.SortedFunc(maps.Keys(byPeer), func(a, b chain.PubKey) int { return bytes.Compare(a[:], b[:]) })
}

// offer is a snapshot with the peers that have it.
type offer struct {
	*abci.Snapshot
	id      chain.Hash
	sources []chain.PubKey
}

func gather(stocks map[chain.PubKey]Stock) map[chain.Hash]*offer {
	offers := map[chain.Hash]*offer{}
	for _, peer := range keysOf(stocks) {
		for i, x := range stocks[peer].Snapshots {
			id := stocks[peer].ids[i]
			if offers[id] == nil {
				offers[id] = &offer{Snapshot: x, id: id}
			}
			if o := offers[id]; !slices.Contains(o.sources, peer) {
				o.sources = append(o.sources, peer)
			}
		}
	}
	return offers
}

// backed reports whether an honest member is among an offer's sources. Any other
// offer may be an invention that shows only after its last chunk.
func (j *Joiner) backed(o *offer) bool { return j.credible(o.sources) }

// credible reports whether some distinct peers hold more power than may be Byzantine.
func (j *Joiner) credible(peers []chain.PubKey) bool {
	members := j.backers.Voters()
	var power chain.Power
	for _, peer := range peers {
		power += members.Weight(j.backers.Find(peer))
	}
	return power > members.Tolerated()
}

// before orders offers so that inventions cannot keep the others waiting: first
// those that are backed, then those that several have, then those whose peers
// have failed least, then the newest.
func (j *Joiner) before(a, b *offer) int {
	support := func(o *offer) int {
		if j.backed(o) {
			return 3
		}
		return min(len(o.sources), 2)
	}
	failures := func(o *offer) int {
		return j.failures[slices.MinFunc(o.sources, func(x, y chain.PubKey) int { return j.failures[x] - j.failures[y] })]
	}
	return cmp.Or(support(b)-support(a), failures(a)-failures(b), newestFirst(a.Snapshot, b.Snapshot), bytes.Compare(a.id[:], b.id[:]))
}

// search tries each snapshot on offer once.
func (j *Joiner) search(ctx context.Context, stocks map[chain.PubKey]Stock) (*Start, error) {
	var faults []string
	offers, tried, postponed := gather(stocks), map[chain.Hash]bool{}, map[chain.Hash]bool{}
	best := func() *offer { return slices.MinFunc(slices.Collect(maps.Values(offers)), j.before) }
	for len(offers) > 0 {
		o := best()
		j.lookout.follow(o)
		start, err := j.vet(ctx, o)
		j.lookout.follow(nil)
		if err == nil {
			// The proof has brought more members within reach, and newer powers.
			for id, again := range gather(j.survey(ctx)) {
				if offers[id] != nil || !tried[id] && j.backed(again) {
					offers[id] = again
				}
			}
			if o = offers[o.id]; !postponed[o.id] && !j.backed(o) && j.backed(best()) {
				postponed[o.id] = true
				continue
			}
			j.lookout.follow(o)
			err = j.restore(ctx, o, start.Next.Block.Header.AppHash)
			j.lookout.follow(nil)
		}
		if err == nil || errors.Is(err, errOutbid) || isFatal(ctx, err) {
			return start, err
		}
		delete(offers, o.id)
		tried[o.id] = true
		for _, peer := range o.sources {
			j.failures[peer]++
		}
		if len(faults) < 3 {
			faults = append(faults, fmt.Sprintf("height %d: %v", o.Height, err))
		}
	}
	return nil, j.nothingFits(stocks, faults)
}

// vet proves the height of an offer that the application has not ruled out.
func (j *Joiner) vet(ctx context.Context, o *offer) (*Start, error) {
	if err := j.rejected[o.id]; err != nil {
		return nil, err
	}
	if j.formats[o.Format] {
		return nil, fmt.Errorf("the app rejects its format, %d", o.Format)
	}
	return j.prove(ctx, chain.Height(o.Height))
}

func (j *Joiner) nothingFits(stocks map[chain.PubKey]Stock, faults []string) error {
	var heights []uint64
	var held []string
	for peer, s := range stocks {
		held = append(held, fmt.Sprintf("%s %d to %d", j.name(peer), s.Base, s.Latest))
		for _, x := range s.Snapshots {
			heights = append(heights, x.Height)
		}
	}
	if len(stocks) == 0 {
		return fmt.Errorf("no snapshot fits: the app has rejected what %d peers sent, and no other answers", len(j.banned))
	}
	slices.Sort(heights)
	slices.Sort(held)
	blocks := strings.Join(held[:min(len(held), 8)], ", ")
	if len(heights) == 0 {
		return fmt.Errorf("no peer offers a snapshot (their blocks: %s): have their apps make one, as kvstore.snapshot_interval does, "+
			"or clear the config's join section to replay the chain", blocks)
	}
	return fmt.Errorf("no snapshot fits the trusted block %d: peers offer the heights %v (their blocks: %s); %s; %s",
		j.cfg.TrustHeight, slices.Compact(heights), blocks, strings.Join(faults, "; "), TrustAdvice)
}

// confirm asks the application itself whether it has the proven state.
func (j *Joiner) confirm(ctx context.Context, s *Start) error {
	info, err := j.cfg.App.Info(ctx)
	if err != nil {
		return err
	}
	height, want := s.State.Height-1, s.Next.Block.Header.AppHash
	if chain.Height(info.LastBlockHeight) != height || !bytes.Equal(info.LastBlockAppHash, want) {
		return fmt.Errorf("the app is at height %d with the hash %X, but the chain has %X after height %d: %s",
			info.LastBlockHeight, info.LastBlockAppHash, want, height, resetApp)
	}
	return checkVersion(s, info.AppVersion)
}

// checkVersion compares the application's version with that of the next block. A
// chain may record none, and an application may leave it to the genesis.
func checkVersion(s *Start, got uint64) error {
	want := s.State.ParamsWith(s.Next.Block.Records.Updates).AppVersion
	if got == want || want == 0 || s.State.Rules == chain.Rules1 || got == 0 && want == s.State.Chain.Genesis.Params.AppVersion {
		return nil
	}
	return fmt.Errorf("the app's Info gives the app version %d, but the chain has %d after height %d: run the app of that version, or have it restore its version from a snapshot",
		got, want, s.State.Height-1)
}
