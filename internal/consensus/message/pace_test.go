package message

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// No signature is needed to have a draft kept for a later height, so all of it must be bounded.
func TestADraftWithAnOutlineIsCheckedLikeAnyOther(t *testing.T) {
	for cause, spoil := range map[string]func(*Draft){
		"":                   func(*Draft) {},
		"field out of range": func(d *Draft) { d.Sketch.Header.AppHash = make([]byte, 1<<20) },
		"hold 0":             func(d *Draft) { d.Sketch.Header.TxCount = 1 },
		"outline":            func(d *Draft) { d.Parent.Signers = make([]byte, 1<<20) },
	} {
		d := &Draft{Sketch: Sketch{Head: chain.Head{Header: chain.Header{Height: 2}}}, Parent: &Outline{Kind: chain.Commit, Signers: []byte{7}}}
		if spoil(d); cause == "" {
			require.NoError(t, d.WellFormed())
		} else {
			require.ErrorContains(t, d.WellFormed(), cause)
		}
	}
}
