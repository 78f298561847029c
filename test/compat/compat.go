// Package compat holds only tests. They run code that was written for CometBFT
// against real Renown processes: abci-cli's kvstore, the application of its
// end-to-end suite, and its Go RPC client. All but the test of the grammar's
// checker build programs, and so need the tag heavy.
package compat
