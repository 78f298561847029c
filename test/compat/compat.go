// Package compat holds only tests. They run code that was written for CometBFT
// against real Renown processes: abci-cli's kvstore, the application of its
// end-to-end suite, and its Go RPC client. One more compares Renown with CometBFT
// itself, call by call. Those that build programs need the tag heavy.
package compat
