package home

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// params has CometBFT's layout, in which a Duration is a number of nanoseconds; in ours it is a span.
type params[Duration ~int64] struct {
	Block struct {
		MaxBytes int64     `json:"max_bytes"`
		MaxGas   chain.Gas `json:"max_gas"`
	} `json:"block"`
	Evidence struct {
		Blocks chain.Height `json:"max_age_num_blocks"`
		Age    Duration     `json:"max_age_duration"`
		Bytes  int64        `json:"max_bytes"`
	} `json:"evidence"`
	Version struct {
		App uint64 `json:"app"`
	} `json:"version"`
	ABCI struct {
		ExtensionsFrom chain.Height `json:"vote_extensions_enable_height"`
	} `json:"abci"`
	Authority struct {
		Authority string `json:"authority"`
	} `json:"authority"`
}

func paramsOf[Duration ~int64](p chain.Params) params[Duration] {
	var f params[Duration]
	f.Block.MaxBytes, f.Block.MaxGas = p.MaxBytes, p.MaxGas
	f.Evidence.Blocks, f.Evidence.Age, f.Evidence.Bytes = p.EvidenceBlocks, Duration(p.EvidenceAge), p.EvidenceBytes
	f.Version.App, f.ABCI.ExtensionsFrom, f.Authority.Authority = p.AppVersion, p.ExtensionsFrom, p.Authority
	return f
}

func (f params[Duration]) params() chain.Params {
	return chain.Params{
		MaxBytes: f.Block.MaxBytes, MaxGas: f.Block.MaxGas,
		EvidenceBlocks: f.Evidence.Blocks, EvidenceAge: time.Duration(f.Evidence.Age), EvidenceBytes: f.Evidence.Bytes,
		AppVersion: f.Version.App, ExtensionsFrom: f.ABCI.ExtensionsFrom, Authority: f.Authority.Authority,
	}
}
