// Package baddays has only tests. They run real nodes on loopback through kills,
// power cuts, full and damaged disks, lossy links, and members and clients that
// flood them, and they open the homes that earlier builds wrote.
package baddays
