package kvstore

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

var ctx = context.Background()

var keys = func() (keys [6]ed25519.PrivateKey) {
	for i := range keys {
		keys[i] = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{byte(i)}, ed25519.SeedSize))
	}
	return keys
}()

func genesis(powers ...int64) *abci.RequestInitChain {
	req := &abci.RequestInitChain{ChainId: "test"}
	for i, power := range powers {
		key := publicKey(keys[i])
		req.Validators = append(req.Validators, abci.Ed25519ValidatorUpdate(key[:], power))
	}
	return req
}

type tester interface {
	require.TestingT
	Cleanup(func())
}

// A driver calls an app as a node does.
type driver struct {
	*App
	t tester
}

func open(t tester, opts Options) driver {
	if opts.FS == nil {
		opts.FS = vfs.NewMem()
	}
	app, err := Open("/app", opts)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, app.Close()) })
	return driver{app, t}
}

// start opens an app and, at height 0, gives it four equal members.
func start(t tester, opts Options) driver {
	d := open(t, opts)
	if d.info().LastBlockHeight == 0 {
		_, err := d.InitChain(ctx, genesis(1, 1, 1, 1))
		require.NoError(t, err)
	}
	return d
}

func (d driver) info() *abci.ResponseInfo {
	res, err := d.Info(ctx, nil)
	require.NoError(d.t, err)
	return res
}

func (d driver) check(tx string) *abci.ResponseCheckTx {
	res, err := d.CheckTx(ctx, &abci.RequestCheckTx{Tx: []byte(tx)})
	require.NoError(d.t, err)
	return res
}

func (d driver) finalize(txs ...string) *abci.ResponseFinalizeBlock {
	req := &abci.RequestFinalizeBlock{Height: d.info().LastBlockHeight + 1}
	for _, tx := range txs {
		req.Txs = append(req.Txs, []byte(tx))
	}
	res, err := d.FinalizeBlock(ctx, req)
	require.NoError(d.t, err)
	return res
}

func (d driver) commit() (retain int64) {
	res, err := d.Commit(ctx, nil)
	require.NoError(d.t, err)
	return res.RetainHeight
}

func (d driver) run(txs ...string) *abci.ResponseFinalizeBlock {
	res := d.finalize(txs...)
	d.commit()
	require.Equal(d.t, res.AppHash, d.info().LastBlockAppHash)
	return res
}

func (d driver) query(req abci.RequestQuery) *abci.ResponseQuery {
	res, err := d.Query(ctx, &req)
	require.NoError(d.t, err)
	return res
}

// get returns an answer whose proof holds after a trip over the wire.
func (d driver) get(key string) *abci.ResponseQuery {
	wire, err := d.query(abci.RequestQuery{Data: []byte(key), Prove: true}).Marshal()
	require.NoError(d.t, err)
	res := new(abci.ResponseQuery)
	require.NoError(d.t, res.Unmarshal(wire))
	require.NoError(d.t, Verify(d.info().LastBlockAppHash, []byte(key), res))
	require.Equal(d.t, d.info().LastBlockHeight, res.Height)
	return res
}

func TestTransactionForms(t *testing.T) {
	d := start(t, Options{})
	for _, c := range []struct{ tx, key, value string }{
		{"colour=green", "colour", "green"},
		{"a=b=c", "a", "b=c"},
		{"empty=", "empty", ""},
		{"=members=mine", "", "members=mine"},
		{"\x00\xff:+ &=\x00\n%\"", "\x00\xff:+ &", "\x00\n%\""},
		{ballotPrefix + "00=1", ballotPrefix + "00", "1"},
		{rewritePrefix + "00=1", rewritePrefix + "00", "1"},
		{string(Rewrite([]byte("colour"), []byte("a=b"), '=')), "colour", "a=b"},
		{string(Rewrite([]byte(membershipKey), nil, 1)), "", "members="},
	} {
		require.True(t, d.check(c.tx).IsOK())
		want := abci.Event{Type: "app", Attributes: []abci.EventAttribute{{Key: "key", Value: c.key, Index: true}}}
		require.Equal(t, &abci.ExecTxResult{Events: []abci.Event{want}}, d.run(c.tx).TxResults[0])
		require.True(t, Found(d.get(c.key)))
		require.Equal(t, c.value, string(d.get(c.key).Value))
	}
	require.Len(t, d.members().Members, 4)
	before := d.info().LastBlockAppHash
	for _, tx := range []string{"", "colour", "colour:green", rewritePrefix + "3d", rewritePrefix + "zz", ballotPrefix, ballotPrefix + strings.Repeat("0", 2*ballotSize)} {
		require.Equal(t, CodeMalformed, d.check(tx).Code)
		res := d.run(tx)
		require.Equal(t, CodeMalformed, res.TxResults[0].Code)
		require.Contains(t, res.TxResults[0].Log, "key=value")
		require.Equal(t, before, res.AppHash)
	}
}

func TestAppMatchesAMapWhateverTheHistory(t *testing.T) {
	names := []string{"", "a", "b", "\x00", "ab"}
	write := rapid.Custom(func(t *rapid.T) [2]string {
		return [2]string{rapid.SampledFrom(names).Draw(t, "key"), rapid.StringMatching("[=xy]{0,2}").Draw(t, "value")}
	})
	rapid.Check(t, func(t *rapid.T) {
		d, model := start(t, Options{}), map[string]string{}
		d.run()
		for _, writes := range rapid.SliceOfN(rapid.SliceOfN(write, 0, 5), 1, 5).Draw(t, "blocks") {
			var txs []string
			for _, w := range writes {
				txs = append(txs, w[0]+"="+w[1])
			}
			d.finalize(txs...)
			for _, key := range names {
				want, present := model[key]
				require.Equal(t, present, Found(d.get(key)))
				require.Equal(t, want, string(d.get(key).Value))
			}
			d.commit()
			for _, w := range writes {
				model[w[0]] = w[1]
			}
		}
		var txs []string
		for key, value := range model {
			txs = append(txs, key+"="+value)
		}
		require.Equal(t, d.info().LastBlockAppHash, start(t, Options{}).run(txs...).AppHash)
	})
}

func FuzzWrite(f *testing.F) {
	f.Add([]byte("a=b"), uint64(1))
	f.Add(Rewrite([]byte("=a"), nil, 0), uint64('='))
	f.Fuzz(func(t *testing.T, tx []byte, salt uint64) {
		if p, ok := splitWrite(tx); ok {
			require.NotContains(t, string(p.Key), "=")
			again, ok := splitWrite(Rewrite(p.Key, p.Value, salt))
			require.True(t, ok && bytes.Equal(p.Key, again.Key) && bytes.Equal(p.Value, again.Value))
			require.NotEqual(t, Rewrite(p.Key, p.Value, salt), Rewrite(p.Key, p.Value, salt+1))
		}
	})
}

func TestOnlyCommitPersists(t *testing.T) {
	opts := Options{FS: vfs.NewMem()}
	d := start(t, opts)
	d.finalize("lost=1")
	require.NoError(t, d.Close())

	d = open(t, opts)
	require.Equal(t, &abci.ResponseInfo{Data: "kvstore"}, d.info())
	first, err := d.InitChain(ctx, genesis(5))
	require.NoError(t, err)
	require.Equal(t, first.AppHash, d.run().AppHash)
	hash := d.run("kept=1").AppHash
	d.finalize("kept=2")
	require.NoError(t, d.Close())

	d = open(t, opts)
	require.Equal(t, hash, d.run().AppHash)
	require.Equal(t, "1", string(d.get("kept").Value))
	require.False(t, Found(d.get("lost")))
	require.Len(t, d.membership.Members, 1)
}

func TestCallsOutOfOrderAreNamed(t *testing.T) {
	_, err := Open("/app", Options{FS: vfs.NewMem(), RetainBlocks: -1})
	require.ErrorContains(t, err, "blocks retained (-1)")

	d := start(t, Options{})
	_, err = d.Commit(ctx, nil)
	require.ErrorContains(t, err, "without FinalizeBlock")
	require.Equal(t, CodeUnavailable, d.query(abci.RequestQuery{Path: MembersPath}).Code)
	_, err = d.FinalizeBlock(ctx, &abci.RequestFinalizeBlock{Height: 100})
	require.NoError(t, err, "the initial height may exceed 1")
	d.commit()
	_, err = d.FinalizeBlock(ctx, &abci.RequestFinalizeBlock{Height: 100})
	require.ErrorContains(t, err, "block 100 cannot follow height 100")
	_, err = d.InitChain(ctx, genesis(1))
	require.ErrorContains(t, err, "InitChain at height 100")
	require.Contains(t, d.query(abci.RequestQuery{Height: 99}).Log, "height 99 is not kept")
	require.Contains(t, d.query(abci.RequestQuery{Path: "/x"}).Log, `unknown path "/x"`)
}

func TestForgedAnswersAreRefused(t *testing.T) {
	d := start(t, Options{})
	d.run("a=old", "b=2", "empty=")
	stale := d.get("a")
	hash := d.run("a=1").AppHash
	for name, c := range map[string]struct {
		key   string
		forge func(*abci.ResponseQuery)
	}{
		"other value":         {"a", func(r *abci.ResponseQuery) { r.Value = []byte("2") }},
		"hidden key":          {"a", func(r *abci.ResponseQuery) { r.Value, r.Log = nil, logAbsent }},
		"empty as absent":     {"empty", func(r *abci.ResponseQuery) { r.Log = logAbsent }},
		"absent as empty":     {"none", func(r *abci.ResponseQuery) { r.Log = logPresent }},
		"absent with a value": {"none", func(r *abci.ResponseQuery) { r.Value = []byte("1") }},
		"another's presence":  {"a", func(r *abci.ResponseQuery) { *r = *d.get("b") }},
		"another's absence":   {"a", func(r *abci.ResponseQuery) { *r = *d.get("none") }},
		"older state":         {"a", func(r *abci.ResponseQuery) { *r = *stale }},
		"no proof":            {"a", func(r *abci.ResponseQuery) { r.ProofOps = nil }},
		"failed query":        {"none", func(r *abci.ResponseQuery) { r.Code = CodeUnavailable }},
		"entry cut out": {"a", func(r *abci.ResponseQuery) {
			op := &r.ProofOps.Ops[0]
			r.Value, r.Log, op.Data = nil, logAbsent, op.Data[:len(op.Data)-2*hashSize]
		}},
	} {
		res := d.get(c.key)
		c.forge(res)
		require.Error(t, Verify(hash, []byte(c.key), res), name)
	}
	require.ErrorContains(t, Verify(nil, []byte("a"), d.get("a")), "0 bytes")
}

func TestCrashNeverNeedsAPrunedBlock(t *testing.T) {
	fs, rng := vfs.NewCrashableMem(), rand.New(rand.NewPCG(1, 1))
	d := start(t, Options{FS: fs, RetainBlocks: 4})
	tx := func(h int64) string { return fmt.Sprintf("k%d=%d", h%5, h) }
	replayed := 0
	for h := int64(1); h <= 14; h++ {
		want := d.finalize(tx(h)).AppHash
		retain := d.commit()
		require.Equal(t, max(0, h-3), retain)

		crashed := fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: int(h % 2 * 50), RNG: rng})
		after := start(t, Options{FS: crashed})
		for next := after.info().LastBlockHeight + 1; next <= h; next++ {
			require.GreaterOrEqual(t, next, retain)
			after.run(tx(next))
			replayed++
		}
		require.Equal(t, want, after.info().LastBlockAppHash)
	}
	require.Positive(t, replayed, "no crash lost anything")
}

// failing returns a file system on which writes to matching paths fail once on
// is set.
func failing(fs vfs.FS, match string, on *atomic.Bool) vfs.FS {
	return errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if on.Load() && op.Kind == errorfs.OpFileWrite && strings.Contains(op.Path, match) {
			return errorfs.ErrInjected
		}
		return nil
	}))
}

func TestFailedWriteStopsTheAppAndLosesNothing(t *testing.T) {
	for name, retain := range map[string]int64{"while syncing": 1, "in the background": 0} {
		t.Run(name, func(t *testing.T) {
			var full atomic.Bool
			fs := vfs.NewCrashableMem()
			d := start(t, Options{FS: failing(fs, ".sst", &full), RetainBlocks: 1})
			d.run("a=1")
			want := d.run("a=2").AppHash
			d.opts.RetainBlocks = retain
			full.Store(true)
			var err error
			for i := 0; err == nil; i++ {
				d.finalize(fmt.Sprint("a=", i))
				_, err = d.Commit(ctx, nil)
			}
			require.ErrorContains(t, err, "injected error")
			require.ErrorContains(t, err, "check that the disk works")
			_, err = d.Query(ctx, &abci.RequestQuery{Data: []byte("a")})
			require.ErrorContains(t, err, "injected error")
			require.Error(t, d.Close())
			require.Equal(t, want, open(t, Options{FS: fs.CrashClone(vfs.CrashCloneCfg{})}).info().LastBlockAppHash)
		})
	}
}
