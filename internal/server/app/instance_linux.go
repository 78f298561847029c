package app

import (
	"fmt"
	"net"
	"os"
	"slices"

	"github.com/prometheus/procfs"
)

// listenerOf names the sockets that listen on an address of this host. The system
// numbers its sockets afresh only when it boots.
func listenerOf(address *net.TCPAddr) string {
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		return ""
	}
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return ""
	}
	// A host may lack either family.
	v4, _ := proc.NetTCP()  //nolint:staticcheck // netlink is quicker, but the systemd unit forbids it
	v6, _ := proc.NetTCP6() //nolint:staticcheck // as above
	const listening = 10
	var inodes []uint64
	for _, s := range slices.Concat(v4, v6) {
		if s.St == listening && s.LocalPort == uint64(address.Port) && (s.LocalAddr.IsUnspecified() || s.LocalAddr.Equal(address.IP)) {
			inodes = append(inodes, s.Inode)
		}
	}
	// Of several, one could come or go while the application's own stays.
	if inodes = slices.Compact(inodes); len(inodes) != 1 {
		return ""
	}
	return fmt.Sprint(string(boot), inodes[0])
}
