//go:build !linux

package app

import "net"

func listenerOf(*net.TCPAddr) string { return "" }
