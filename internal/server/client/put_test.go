package client

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyKVStoreGetsASaltedWrite(t *testing.T) {
	for app, writes := range map[string]int32{"kvstore": 2, `{"size":1}`: 1} {
		var sent atomic.Int32
		node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var call struct{ Method string }
			_ = json.NewDecoder(r.Body).Decode(&call)
			switch call.Method {
			case "status":
				fmt.Fprint(w, `{"result":{"sync_info":{"latest_block_height":"1"}}}`)
			case "abci_info":
				fmt.Fprintf(w, `{"result":{"response":{"data":%q}}}`, app)
			default:
				fmt.Fprintf(w, `{"result":{"height":"%d"}}`, sent.Add(1))
			}
		}))
		t.Cleanup(node.Close)
		c, err := New(Options{Address: node.URL})
		require.NoError(t, err)
		t.Cleanup(c.Close)
		_, err = c.Put(t.Context(), "colour", "green")
		require.Equal(t, writes == 2, err == nil, "%s: %v", app, err)
		require.Equal(t, writes, sent.Load(), app)
	}
}

func TestAwaitHeightOutwaitsAStart(t *testing.T) {
	var asked atomic.Int32
	node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		switch asked.Add(1) {
		case 1:
			http.Error(w, `{"error":{"code":-32001,"data":"the node is starting"}}`, http.StatusServiceUnavailable)
		case 2:
			panic(http.ErrAbortHandler)
		default:
			fmt.Fprint(w, `{"result":{"sync_info":{"latest_block_height":"7"}}}`)
		}
	}))
	t.Cleanup(node.Close)
	c, err := New(Options{Address: node.URL})
	require.NoError(t, err)
	t.Cleanup(c.Close)
	require.NoError(t, c.AwaitHeight(t.Context(), 7))
}
