package sim

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// app is a key=value store. A write's result is the value that it replaced, so
// that receipts reveal the order of writes. A write to "power" also updates a validator.
type app struct {
	values map[string]string
	hash   chain.Hash // of all writes so far
}

// validExtension is the first byte of each vote extension that the app accepts.
const validExtension = 1

const (
	powerKey   = "power"
	powerValue = "%d:%d:%d" // a serial number, the node and its power
)

func validTx(tx []byte) bool { return bytes.IndexByte(tx, '=') > 0 }

func validTxs(txs chain.Txs) bool {
	return !slices.ContainsFunc(txs.Data, func(tx []byte) bool { return !validTx(tx) })
}

// parseTx drops the spaces that pad a write to its size.
func parseTx(tx []byte) (key, value string) {
	k, v, _ := bytes.Cut(tx, []byte("="))
	v, _, _ = bytes.Cut(v, []byte(" "))
	return string(k), string(v)
}

// foresee gives a block's results, and changes nothing.
func (a *app) foresee(b *chain.Block) (replaced []string) {
	written := map[string]string{}
	for _, tx := range b.Txs.Data {
		key, value := parseTx(tx)
		old, ok := written[key]
		if !ok {
			old = a.values[key]
		}
		replaced, written[key] = append(replaced, old), value
	}
	return replaced
}

func (a *app) run(b *chain.Block, keys *keyring) (e chain.Execution, replaced []string) {
	replaced = make([]string, b.Txs.Len())
	results := make([]byte, 0, 256)
	for i, tx := range b.Txs.Data {
		key, value := parseTx(tx)
		replaced[i], a.values[key] = a.values[key], value
		results = append(append(results, replaced[i]...), 0)
		if key != powerKey {
			continue
		}
		var serial int
		var c scenario.Change
		if _, err := fmt.Sscanf(value, powerValue, &serial, &c.Node, &c.Power); err == nil {
			e.Updates.Validators = append(e.Updates.Validators, chain.ValidatorUpdate{Key: keys.signers[c.Node].Key(), Power: c.Power})
		}
	}
	if b.Txs.Len() > 0 {
		a.hash = chain.Sum(append(a.hash[:], b.Header.TxRoot[:]...))
	}
	e.AppHash, e.ResultsHash = slices.Clone(a.hash[:]), chain.Sum(results)
	return e, replaced
}
