package dashboard

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"unicode/utf8"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/store"
)

const (
	blocksListed = 10
	txsListed    = 50
	// A list shows previewBytes of a transaction, and its own page fullBytes.
	previewBytes     = 120
	fullBytes        = 16 << 10
	attributesListed = 100
)

type blockRow struct {
	Height chain.Height `json:"height,string"`
	TimeMs int64        `json:"time_ms"`
	Leader string       `json:"leader"`
	Round  chain.Round  `json:"round"`
	Txs    int          `json:"txs"`
	Bytes  int64        `json:"bytes"`
}

func rowOf(m *store.Meta, roster chain.Roster) blockRow {
	h := &m.Head.Header
	return blockRow{h.Height, h.Time.Std().UnixMilli(), roster[h.Leader].Label(), m.Certificate.Round, h.TxCount, m.Size}
}

// recentBlocks ends at the first that the store cannot give.
func (v *View) recentBlocks(state *standing.State) []blockRow {
	rows := []blockRow{}
	for h := state.Height - 1; len(rows) < blocksListed; h-- {
		meta, err := v.node.Store.Meta(h)
		if err != nil {
			break
		}
		rows = append(rows, rowOf(meta, state.Members))
	}
	return rows
}

// excerpt is the start of some bytes: as they are if they are text, or else in hexadecimal.
type excerpt struct {
	Text  string `json:"text"`
	Hex   bool   `json:"hex,omitempty"`
	Cut   bool   `json:"cut,omitempty"`
	Bytes int    `json:"bytes"`
}

func excerptOf(b []byte, limit int) excerpt {
	end := min(len(b), limit)
	for end < len(b) && end > limit-utf8.UTFMax && !utf8.RuneStart(b[end]) {
		end--
	}
	e := excerpt{Text: string(b[:end]), Cut: end < len(b), Bytes: len(b)}
	if !utf8.ValidString(e.Text) {
		e.Text, e.Hex = hex.EncodeToString(b[:end]), true
	}
	return e
}

type blockPage struct {
	blockRow
	Hash     string  `json:"hash"`
	AppHash  string  `json:"app_hash"`
	Signers  int     `json:"signers"`
	Fast     bool    `json:"fast"`
	PageSize int     `json:"page_size"`
	List     []txRow `json:"list"`
	// Adopts are the rules that the block brings in, if any, with who consented.
	Adopts    chain.Rules `json:"adopts,omitempty"`
	Consented []string    `json:"consented,omitempty"`
}

type txRow struct {
	Index int     `json:"index"`
	Code  uint32  `json:"code"`
	Body  excerpt `json:"body"`
}

type txPage struct {
	txRow
	Hash    string  `json:"hash"`
	Log     excerpt `json:"log"`
	GasUsed int64   `json:"gas_used,string"`
	// Events pairs the type and key of each attribute with its value.
	Events [][2]excerpt `json:"events"`
}

// stored is a block with what the application made of it.
type stored struct {
	meta    *store.Meta
	roster  chain.Roster
	txs     chain.Txs
	results []*abci.ExecTxResult
}

// withBlock reads the block that the request names. What use keeps must be a copy.
func (v *View) withBlock(r *http.Request, use func(stored) error) error {
	n, err := number(r, "height")
	if err != nil {
		return err
	}
	state, err := v.state()
	if err != nil {
		return err
	}
	h, s := chain.Height(n), v.node.Store
	if h >= state.Height {
		return fmt.Errorf("there is no block %d yet: the newest is %d", h, state.Height-1)
	}
	v.reading.Lock()
	defer v.reading.Unlock()
	if err := r.Context().Err(); err != nil {
		return err
	}
	meta, err := s.Meta(h)
	if err != nil {
		return err
	}
	final, err := s.Final(h)
	if err != nil {
		return err
	}
	reply, err := s.Reply(h)
	if err != nil {
		return err
	}
	return use(stored{meta, state.Members, final.Block.Txs, reply.TxResults})
}

func (b stored) row(i, limit int) txRow {
	return txRow{i, b.results[i].GetCode(), excerptOf(b.txs.Data[i], limit)}
}

func (v *View) block(r *http.Request) (p blockPage, err error) {
	from, err := number(r, "from")
	if err != nil {
		return p, err
	}
	err = v.withBlock(r, func(b stored) error {
		c := b.meta.Certificate
		p = blockPage{
			blockRow: rowOf(b.meta, b.roster), Hash: b.meta.Hash.String(), AppHash: fmt.Sprintf("%X", b.meta.Head.Header.AppHash),
			Signers: len(c.Endorsements), Fast: c.Kind == chain.Prepare, PageSize: txsListed, List: []txRow{},
		}
		if a := b.meta.Head.Records.Adoption; a != nil {
			p.Adopts = a.Rules
			for _, id := range a.Signers() {
				p.Consented = append(p.Consented, b.roster[id].Label())
			}
		}
		for i := from; i < int64(b.txs.Len()) && len(p.List) < txsListed; i++ {
			p.List = append(p.List, b.row(int(i), previewBytes))
		}
		return nil
	})
	return p, err
}

// tx finds a transaction of a block by its hash, or else by its index.
func (v *View) tx(r *http.Request) (p txPage, err error) {
	err = v.withBlock(r, func(b stored) error {
		i, err := b.find(r)
		if err != nil {
			return err
		}
		result := b.results[i]
		p = txPage{b.row(i, fullBytes), b.txs.Hashes[i].String(), excerptOf([]byte(result.GetLog()), fullBytes), result.GetGasUsed(), [][2]excerpt{}}
		for _, e := range result.GetEvents() {
			for _, a := range e.Attributes[:min(len(e.Attributes), attributesListed-len(p.Events))] {
				p.Events = append(p.Events, [2]excerpt{excerptOf([]byte(e.Type+"."+a.Key), previewBytes), excerptOf([]byte(a.Value), previewBytes)})
			}
		}
		return nil
	})
	return p, err
}

func (b stored) find(r *http.Request) (int, error) {
	if text := r.URL.Query().Get("hash"); text != "" {
		hash, err := chain.ParseHash(text)
		i := slices.Index(b.txs.Hashes, hash)
		if err == nil && i < 0 {
			err = fmt.Errorf("block %d does not hold the transaction %s", b.meta.Head.Header.Height, hash)
		}
		return i, err
	}
	i, err := number(r, "index")
	if err == nil && i >= int64(b.txs.Len()) {
		err = fmt.Errorf("index is %d, and the block holds %d transactions", i, b.txs.Len())
	}
	return int(i), err
}
