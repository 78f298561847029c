// Package upgrade holds the working tree to every release: what a program could
// rely on is still there, and a released network upgrades one node at a time.
// Its tests build each release from git history, and need the tag heavy.
package upgrade
