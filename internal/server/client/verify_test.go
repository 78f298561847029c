package client

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/apps/kvstore"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/chaintest"
)

// colours is a chain that sets a colour to green, then to red, and falls idle.
// It returns the proven answer after each block.
func colours(t testing.TB) (*chaintest.Builder, map[chain.Height]abci.ResponseQuery) {
	app, err := kvstore.Open(t.TempDir(), kvstore.Options{})
	require.NoError(t, err)
	defer app.Close()
	b, answers := chaintest.New(t, chaintest.Genesis(4)), map[chain.Height]abci.ResponseQuery{}
	_, err = app.InitChain(t.Context(), &abci.RequestInitChain{ChainId: b.Chain.Genesis.ChainID})
	require.NoError(t, err)
	b.App = func(block *chain.Block) *abci.ResponseFinalizeBlock {
		reply, err := app.FinalizeBlock(t.Context(), &abci.RequestFinalizeBlock{Height: int64(block.Header.Height), Txs: block.Txs.Data})
		require.NoError(t, err)
		_, err = app.Commit(t.Context(), nil)
		require.NoError(t, err)
		answer, err := app.Query(t.Context(), &abci.RequestQuery{Data: []byte("colour"), Prove: true})
		require.NoError(t, err)
		answers[block.Header.Height] = *answer
		return reply
	}
	b.Add("colour=green")
	b.Add("colour=red")
	b.Add()
	return b, answers
}

// nodeOf serves the chain, one head a page, with the given answer to any query.
func nodeOf(t testing.TB, b *chaintest.Builder, answer abci.ResponseQuery) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var call struct {
			Method string
			Params struct {
				From chain.Height `json:",string"`
			}
		}
		assert.NoError(t, json.NewDecoder(r.Body).Decode(&call))
		var result any = Params{"response": &answer}
		switch call.Method {
		case "status":
			result = api.Status{Sync: api.SyncInfo{Height: 3}, Consensus: api.Consensus{GenesisHash: b.Chain.Domain.Genesis.String()}}
		case "heads":
			f := b.At(call.Params.From).Final
			result = api.Heads{Heads: [][]byte{wire.EncodeHead(&f.Block.Head)}, Certificates: [][]byte{wire.EncodeCertificate(f.Certificate)}}
		}
		assert.NoError(t, json.NewEncoder(w).Encode(Params{"result": result}))
	}
}

func TestProveBelievesOnlyTheGenesis(t *testing.T) {
	b, answers := colours(t)
	prove := func(answer abci.ResponseQuery, least chain.Height) (string, error) {
		proven, err := serving(t, nodeOf(t, b, answer)).Prove(t.Context(), b.Chain, []byte("colour"), least)
		return fmt.Sprintf("%s at %d", proven.GetValue(), proven.GetHeight()), err
	}
	for height, want := range map[chain.Height]string{1: "green at 1", 2: "red at 2", 3: "red at 2"} {
		got, err := prove(answers[height], 0)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}

	forged := answers[2]
	forged.Value = []byte("blue")
	_, err := prove(forged, 0)
	require.ErrorContains(t, err, "does not hold under block 3")

	stale := answers[1]
	_, err = prove(stale, 2)
	require.ErrorContains(t, err, "too early")
	stale.Height = 2
	_, err = prove(stale, 2)
	require.ErrorContains(t, err, "does not hold under block 3")

	b.At(3).Final.Certificate.Endorsements[0].Sig[0] ^= 1
	_, err = prove(answers[2], 0)
	require.ErrorContains(t, err, "does not follow from the genesis")
}

// script answers each request with its next reply, and then fails.
type script [][]byte

func (s *script) RoundTrip(*http.Request) (*http.Response, error) {
	if len(*s) == 0 {
		return nil, io.ErrUnexpectedEOF
	}
	reply := (*s)[0]
	*s = (*s)[1:]
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(reply))}, nil
}

// FuzzProve puts any bytes in place of one of an honest node's replies. What
// Prove then gives must still be true of the height that it names.
func FuzzProve(f *testing.F) {
	b, answers := colours(f)
	var honest script
	recorded := serving(f, func(w http.ResponseWriter, r *http.Request) {
		reply := httptest.NewRecorder()
		nodeOf(f, b, answers[1])(reply, r)
		honest = append(honest, reply.Body.Bytes())
		fmt.Fprint(w, reply.Body)
	})
	_, err := recorded.Prove(f.Context(), b.Chain, []byte("colour"), 0)
	require.NoError(f, err)
	for i, reply := range honest {
		f.Add(uint8(i), reply)
	}
	f.Fuzz(func(t *testing.T, which uint8, reply []byte) {
		replies := slices.Clone(honest)
		replies[int(which)%len(replies)] = reply
		c := &Client{url: recorded.url, http: &http.Client{Transport: &replies}}
		proven, err := c.Prove(t.Context(), b.Chain, []byte("colour"), 0)
		if err == nil {
			require.Equal(t, string(answers[chain.Height(proven.Height)].Value), string(proven.Value))
		} else {
			require.NotEqual(t, honest[int(which)%len(honest)], reply, err)
		}
	})
}
