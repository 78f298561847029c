// Package server holds one running node: its links, disk, application and RPC
// server, which package engine joins to a replica. The client and the audit that
// read a node are here too.
//
// It may import consensus, format and apps. It knows nothing of the simulator.
package server
