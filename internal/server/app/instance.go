package app

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"strings"
)

// Instance tells one run of an application from the next, which ABCI cannot.
type Instance struct {
	// Address is where the application was reached; empty in this process.
	Address string
	// Run differs after each restart of whatever listens there. It is empty if the
	// system does not say, as for another host.
	Run string
}

// Instance identifies the connected application.
func (a *App) Instance() Instance { return a.instance }

// thisProcess is the Run of every application in this process. A program may
// give a node the same application again, in any wrapping.
var thisProcess = rand.Text()

// runOf identifies the listener behind a connection.
func runOf(conn net.Conn, target string) string {
	if remote, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		if local, ok := conn.LocalAddr().(*net.TCPAddr); ok && (remote.IP.IsLoopback() || remote.IP.Equal(local.IP)) {
			return listenerOf(remote)
		}
		return ""
	}
	// To listen on a path is to create its file.
	if info, err := os.Stat(target); err == nil && !strings.HasPrefix(target, "@") {
		return fmt.Sprint(info.ModTime().UnixNano())
	}
	return ""
}
