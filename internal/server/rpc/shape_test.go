package rpc

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	cmtjson "github.com/cometbft/cometbft/libs/json"
	ctypes "github.com/cometbft/cometbft/rpc/core/types"
	cmt "github.com/cometbft/cometbft/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// whole decodes a result as CometBFT's client does, and requires every key that
// CometBFT would write for it. Stricter clients refuse a reply that lacks one.
func whole[T any](n *node, path string) (result T) {
	r := n.get(path)
	ours := resultAs[any](n.t, r)
	check(n.t, cmtjson.Unmarshal(r.Result, &result))
	var theirs any
	check(n.t, json.Unmarshal(must(cmtjson.Marshal(result))(n.t), &theirs))
	equal(n.t, "what "+path+" lacks", lacks("", ours, theirs), nil)
	return result
}

func lacks(path string, ours, theirs any) (missing []string) {
	switch theirs := theirs.(type) {
	case map[string]any:
		for key, value := range theirs {
			if own, has := ours.(map[string]any)[key]; has {
				missing = append(missing, lacks(path+"."+key, own, value)...)
			} else {
				missing = append(missing, path+"."+key)
			}
		}
	case []any:
		for i, value := range theirs {
			missing = append(missing, lacks(path, ours.([]any)[i], value)...)
		}
	}
	return missing
}

func TestAPeerIsDescribedInFull(t *testing.T) {
	n, since := start(t), time.Now().Add(-time.Hour)
	n.with(func() {
		n.status.Peers = []Peer{{Key: key(2), Address: "192.0.2.1:50123", Listen: "bolt.example:26656", Since: since, Sent: 3600 * 10.5, Received: 7}}
	})
	peer := whole[ctypes.ResultNetInfo](n, "/net_info").Peers[0]
	link := peer.ConnectionStatus
	equal(t, "peer", fmt.Sprintln(peer.NodeInfo.ListenAddr, peer.RemoteIP, link.SendMonitor.Bytes, link.SendMonitor.AvgRate, link.RecvMonitor.Bytes),
		"bolt.example:26656 192.0.2.1 37800 10 7\n")
	equal(t, "start and age", [2]bool{link.SendMonitor.Start.Equal(since), link.Duration >= time.Hour}, [2]bool{true, true})
}

func TestEvidenceIsDescribedInFullAsOfTheOffence(t *testing.T) {
	n := start(t)
	first := n.eventful()[0]
	vote := chain.Vote{Kind: chain.Commit, Height: 1, Block: chain.Hash{2}, Signer: 0, Sig: chain.Signature{1}}
	other := vote
	other.Block = chain.Hash{1}
	n.with(func() { n.evidence = []chain.Evidence{chain.Equivocation(vote, other)} })
	n.commit()
	e := whole[ctypes.ResultBlock](n, "/block").Block.Evidence.Evidence[0].(*cmt.DuplicateVoteEvidence)
	equal(t, "time and power", fmt.Sprint(e.Timestamp, e.TotalVotingPower), fmt.Sprint(first.Header.Time.Std(), 42))
}
