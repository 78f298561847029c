package comet

import (
	"time"

	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// Connection writes a link's connection_status. A link takes no samples of its
// rate and has none of CometBFT's channels, so those figures are zero.
func Connection(w *jsonrpc.Writer, since time.Time, age time.Duration, sent, received int64) {
	monitor := func(key string, bytes int64) {
		w.Key(key).Object().Key("Start").Time(since)
		w.Key("Bytes").Int(bytes)
		w.Key("AvgRate").Int(int64(float64(bytes) / max(age, time.Millisecond).Seconds()))
		w.Key("Duration").Int(int64(age))
		w.Raw(`"Active":true,"Samples":"0","InstRate":"0","CurRate":"0","PeakRate":"0","BytesRem":"0","Idle":"0","TimeRem":"0","Progress":0}`)
	}
	w.Object().Key("Duration").Int(int64(age))
	monitor("SendMonitor", sent)
	monitor("RecvMonitor", received)
	w.Raw(`"Channels":[]}`)
}
