package index

import (
	"cmp"

	"github.com/cockroachdb/pebble/v2"

	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// Forget takes the store's newest block out of an index that is not open, before
// that block's reply is replaced. The next Open adds it again.
func Forget(s *store.Store) error {
	if _, err := s.FS().Stat(s.Path(dir)); disk.Missing(err) {
		return nil
	}
	x, err := open(s)
	if err != nil {
		return err
	}
	return cmp.Or(x.forgetNewest(), x.Close())
}

func (x *Index) forgetNewest() error {
	h := x.store.Latest()
	if x.progress.height < h {
		return nil
	}
	txs, err := x.store.TxHashes(h)
	if err != nil {
		return err
	}
	reply, err := x.store.Reply(h)
	if err != nil {
		return err
	}
	var added pebble.Batch
	if err := fill(&added, h, txs, reply); err != nil {
		return err
	}
	return x.explain(x.db.Write(false, func(b *pebble.Batch) error {
		for keys := added.Reader(); ; {
			_, key, _, ok, err := keys.Next()
			if !ok {
				return cmp.Or(err, b.Set([]byte(progressKey), progress{h - 1, x.progress.swept}.encode(), nil))
			}
			if err := b.Delete(key, nil); err != nil {
				return err
			}
		}
	}))
}
