// Package tools holds what works on whole networks and builds: laying out and
// running a local network, loading one, containers, and release archives.
//
// It may import server, apps, format and consensus. No part of a node imports it.
package tools
