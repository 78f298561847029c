package p2p

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Each benchmark runs beside a bare TLS connection that does the same work
// with one write and one new buffer for each frame.

type frameFunc func(frame []byte)

func (frameFunc) PeerUp(chain.PubKey)           {}
func (frameFunc) PeerDown(chain.PubKey)         {}
func (frameFunc) Refused(chain.PubKey, Refusal) {}

func (f frameFunc) Frame(_ chain.PubKey, _ Lane, frame []byte) error {
	f(frame)
	return nil
}

// A carrier joins two ends, and returns how each one sends to the other.
type carrier func(b *testing.B, size int, receive [2]frameFunc) (send [2]frameFunc)

func overLinks(b *testing.B, _ int, receive [2]frameFunc) (send [2]frameFunc) {
	var ends [2]*Network
	var peers []Peer
	for i := range ends {
		n, err := New(Config{Signer: signerOf(byte(i)), Listener: listen(b)})
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(n.Close)
		ends[i], peers = n, append(peers, Peer{n.key, n.cfg.Advertise})
	}
	for i, n := range ends {
		n.SetPeers(peers)
		n.Start(receive[i])
		send[i] = func(frame []byte) {
			if !n.Send(peers[1-i].Key, Bulk, frame) {
				b.Error("Send refused a frame")
			}
		}
	}
	eventually(b, "both are up", func() bool { return ends[0].Peers()[0].Up && ends[1].Peers()[0].Up })
	return send
}

func overBareTLS(b *testing.B, size int, receive [2]frameFunc) (send [2]frameFunc) {
	listener, cfg := listen(b), start(b, 1).tlsConfig(func(chain.PubKey) error { return nil })
	near, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		b.Fatal(err)
	}
	far, err := listener.Accept()
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { near.Close(); far.Close() })
	for i, conn := range []*tls.Conn{tls.Client(near, cfg), tls.Server(far, cfg)} {
		send[i] = func(frame []byte) {
			if _, err := conn.Write(frame); err != nil {
				b.Error(err)
			}
		}
		go func() {
			for {
				frame := make([]byte, size)
				if _, err := io.ReadFull(conn, frame); err != nil {
					return
				}
				receive[i](frame)
			}
		}()
	}
	return send
}

func beside(b *testing.B, name string, run func(*testing.B, carrier)) {
	b.Run(name+"/links", func(b *testing.B) { run(b, overLinks) })
	b.Run(name+"/bare", func(b *testing.B) { run(b, overBareTLS) })
}

func BenchmarkRoundTrip(b *testing.B) {
	beside(b, "200", func(b *testing.B, carry carrier) {
		frame, there, back := make([]byte, 200), make(chan []byte, 1), make(chan []byte, 1)
		send := carry(b, len(frame), [2]frameFunc{func(f []byte) { back <- f }, func(f []byte) { there <- f }})
		defer close(there)
		go func() {
			for f := range there {
				send[1](f)
			}
		}()
		for b.Loop() {
			send[0](frame)
			<-back
		}
	})
}

func BenchmarkStream(b *testing.B) {
	for _, size := range []int{200, 64 << 10, 1 << 20} {
		beside(b, fmt.Sprint(size), func(b *testing.B, carry carrier) {
			frame, window := make([]byte, size), make(chan struct{}, min(4096, 8<<20/size))
			send := carry(b, size, [2]frameFunc{func([]byte) {}, func([]byte) { <-window }})
			b.SetBytes(int64(size))
			b.ResetTimer()
			for range b.N {
				window <- struct{}{}
				send[0](frame)
			}
			for range cap(window) {
				window <- struct{}{}
			}
		})
	}
}
