package chain

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// MaxBlockBytes is the most that the block size parameter may be.
const MaxBlockBytes = 100 << 20

// maxAuthorityBytes is CometBFT's limit.
const maxAuthorityBytes = 256

// Gas is an application's measure of a transaction's cost.
type Gas int64

// Params are CometBFT's consensus parameters, which the application may change.
type Params struct {
	MaxBytes int64 // of a block; -1 for MaxBlockBytes
	MaxGas   Gas   // of a block; -1 for no limit
	// Evidence is valid for EvidenceBlocks heights, and from rules 2 on a block holds
	// at most EvidenceBytes of it. EvidenceAge is kept for the application.
	EvidenceBlocks Height
	EvidenceAge    time.Duration
	EvidenceBytes  int64
	AppVersion     uint64
	// ExtensionsFrom is the first height with vote extensions; 0 for never.
	ExtensionsFrom Height
	// Authority is kept for the application. The Cosmos SDK lets that account
	// change its modules' parameters.
	Authority string
}

// DefaultParams are those of a generated genesis.
func DefaultParams() Params {
	return Params{MaxBytes: 21 << 20, MaxGas: -1, EvidenceBlocks: 100_000, EvidenceAge: 48 * time.Hour, EvidenceBytes: 1 << 20}
}

// BlockBytes is the largest size of a block.
func (p *Params) BlockBytes() int64 {
	if p.MaxBytes == -1 {
		return MaxBlockBytes
	}
	return p.MaxBytes
}

// Extended reports whether commits at the height carry vote extensions.
func (p *Params) Extended(h Height) bool { return p.ExtensionsFrom > 0 && h >= p.ExtensionsFrom }

// Check names the first parameter that is out of range.
func (p *Params) Check() error {
	switch {
	case p.MaxBytes == 0 || p.MaxBytes < -1 || p.MaxBytes > MaxBlockBytes:
		return fmt.Errorf("block.max_bytes is %d: want -1, or 1 to %d", p.MaxBytes, MaxBlockBytes)
	case p.MaxGas < -1:
		return fmt.Errorf("block.max_gas is %d: want -1 or more", p.MaxGas)
	case p.EvidenceBlocks <= 0:
		return fmt.Errorf("evidence.max_age_num_blocks is %d: want 1 or more", p.EvidenceBlocks)
	case p.EvidenceAge <= 0:
		return fmt.Errorf("evidence.max_age_duration is %s: want more than 0", p.EvidenceAge)
	case p.EvidenceBytes < 0:
		return fmt.Errorf("evidence.max_bytes is %d: want 0 or more", p.EvidenceBytes)
	case p.ExtensionsFrom < 0:
		return fmt.Errorf("abci.vote_extensions_enable_height is %d: want 0 or more", p.ExtensionsFrom)
	case len(p.Authority) > maxAuthorityBytes:
		return fmt.Errorf("authority.authority has %d bytes: want at most %d", len(p.Authority), maxAuthorityBytes)
	}
	return nil
}

// Encode writes the canonical form.
func (p *Params) Encode(w *canon.Writer) {
	p.putNumbers(w)
	w.Text(p.Authority)
}

func (p *Params) putNumbers(w *canon.Writer) {
	canon.Put(w, p.MaxBytes)
	canon.Put(w, p.MaxGas)
	canon.Put(w, p.EvidenceBlocks)
	canon.Put(w, p.EvidenceAge)
	canon.Put(w, p.EvidenceBytes)
	canon.Put(w, int64(p.AppVersion))
	canon.Put(w, p.ExtensionsFrom)
}

// DecodeParams undoes Encode.
func DecodeParams(r *canon.Reader) Params {
	return Params{
		MaxBytes:       canon.Get[int64](r),
		MaxGas:         canon.Get[Gas](r),
		EvidenceBlocks: canon.Get[Height](r),
		EvidenceAge:    canon.Get[time.Duration](r),
		EvidenceBytes:  canon.Get[int64](r),
		AppVersion:     uint64(canon.Get[int64](r)),
		ExtensionsFrom: canon.Get[Height](r),
		Authority:      r.Text(),
	}
}

// Updates are the changes that an application asks for.
type Updates struct {
	// Validators are changes to the roster; from InitChain, the whole set.
	Validators []ValidatorUpdate
	// Params are all the parameters as they are to be, or nil for no change.
	Params *Params
}

// IsZero reports whether nothing changes.
func (u Updates) IsZero() bool { return len(u.Validators) == 0 && u.Params == nil }

// Equal reports whether both ask for the same.
func (u Updates) Equal(o Updates) bool {
	return slices.Equal(u.Validators, o.Validators) && (u.Params == nil) == (o.Params == nil) &&
		(u.Params == nil || *u.Params == *o.Params)
}

func (u *Updates) put(w *canon.Writer) {
	canon.Put(w, len(u.Validators))
	for _, v := range u.Validators {
		w.Fixed(v.Key[:])
		canon.Put(w, v.Power)
	}
	w.Bool(u.Params != nil)
	if u.Params != nil {
		u.Params.Encode(w)
	}
}

// Execution is an application's answer to a block, or to InitChain. The next
// block must repeat it.
type Execution struct {
	AppHash     []byte
	ResultsHash Hash
	Updates     Updates
}

// Matches says where a block differs from this answer to its parent.
func (e *Execution) Matches(child *Head) error {
	h := &child.Header
	switch {
	case !bytes.Equal(e.AppHash, h.AppHash):
		return fmt.Errorf("after height %d this node's app hash is %X, but block %d has %X", h.Height-1, e.AppHash, h.Height, h.AppHash)
	case e.ResultsHash != h.ResultsHash:
		return fmt.Errorf("at height %d this node's results hash is %s, but block %d has %s", h.Height-1, e.ResultsHash, h.Height, h.ResultsHash)
	case !e.Updates.Equal(child.Records.Updates):
		return fmt.Errorf("at height %d this node's app gave other validator or parameter updates than block %d records%s",
			h.Height-1, h.Height, otherVersion(e.Updates.Params, child.Records.Updates.Params))
	}
	return nil
}

// otherVersion names the app versions of two updates, if they differ.
func otherVersion(app, block *Params) string {
	sets := func(p *Params) string {
		if p == nil || p.AppVersion == 0 {
			return "sets no app version"
		}
		return fmt.Sprint("sets the app version ", p.AppVersion)
	}
	if sets(app) == sets(block) {
		return ""
	}
	return fmt.Sprintf(" (the block %s, and the app %s)", sets(block), sets(app))
}
