// Package apps holds the built-in ABCI applications. A node calls them as it
// would any other.
//
// They may import consensus and format, and of the server only store/disk, so
// that their files fail and are versioned as the node's are.
package apps
