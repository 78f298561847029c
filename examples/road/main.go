// Road runs seven vehicles on a road grid as an lsc network, on this machine's
// loopback. They report blockages, and one of them lies.
//
//	go run ./examples/road
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func main() {
	port := flag.Int("base-port", 27656, "the first port; each vehicle takes two")
	pace := flag.Duration("pace", 1500*time.Millisecond, "the pause between scenes")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	dir, err := os.MkdirTemp("", "renown-road-")
	if err == nil {
		err = run(ctx, os.Stdout, dir, *port, *pace)
		os.RemoveAll(dir)
	}
	if err != nil && ctx.Err() == nil {
		fmt.Fprintln(os.Stderr, "road:", err)
		os.Exit(1)
	}
}
