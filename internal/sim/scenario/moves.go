package scenario

import (
	"strings"
	"time"
)

// Move is one thing that a faulty node does to one kind of message, for as long
// as it misbehaves. Where several fit, each works on what the one before left.
type Move struct {
	On MessageKind `toml:"on"`
	Do Trick       `toml:"do"`
	// To is whose copies it befalls; everyone's if left out.
	To Audience `toml:"to"`
	// By is how long hold waits, and the pace of repeat and volunteer.
	By time.Duration `toml:"by"`
	// Way picks among a trick's forms, such as the field to lie in. Any number names one.
	Way int `toml:"way"`
	// Spares is the chance that a message is left alone.
	Spares Chance `toml:"spares"`
}

// MessageKind is the name of a message's type, in lower case.
type MessageKind string

// MessageKinds lists all that nodes say to each other.
func MessageKinds() []MessageKind {
	return []MessageKind{
		"proposal", "votes", "certified", "timeout", "advance", "gossip", "note", "batch", "offer", "want",
		"decided", "fetch", "filling", "fetched", "status", "sync", "finals", "draft", "ping", "silence",
		"snapshot-ask-offers", "snapshot-ask-headers", "snapshot-ask-heads", "snapshot-ask-state",
		"snapshot-ask-block", "snapshot-ask-digest", "snapshot-ask-past", "snapshot-ask-chunk",
		"snapshot-offers", "snapshot-headers", "snapshot-heads", "snapshot-state",
		"snapshot-block", "snapshot-digest", "snapshot-past", "snapshot-chunk", "snapshot-declined", "snapshot-pruned",
	}
}

// OfSnapshots reports whether the kind is a frame of the snapshot protocol, and no message of a replica.
func (k MessageKind) OfSnapshots() bool { return strings.HasPrefix(string(k), "snapshot-") }

// Trick is what a move does to a message.
type Trick string

// The tricks.
const (
	Drop      Trick = "drop"      // never sends it
	Hold      Trick = "hold"      // sends it late
	Old       Trick = "old"       // sends an earlier one of its kind in its place
	Partial   Trick = "partial"   // sends a part of it
	Repeat    Trick = "repeat"    // sends it again and again
	Useless   Trick = "useless"   // sends something true that does not help
	Falsify   Trick = "falsify"   // changes a field that no signature covers
	Volunteer Trick = "volunteer" // keeps sending the newest of its kind, unasked
)

// Tricks lists every trick.
func Tricks() []Trick { return []Trick{Drop, Hold, Old, Partial, Repeat, Useless, Falsify, Volunteer} }

// Timed reports whether the trick needs Move.By.
func (t Trick) Timed() bool { return t == Hold || t == Repeat || t == Volunteer }

// Audience is some of a message's recipients.
type Audience string

// The audiences.
const (
	Everyone   Audience = "everyone"
	Victims    Audience = "victims"
	Others     Audience = "others"
	NextLeader Audience = "next-leader" // whoever leads the height after its own last block
)

// Audiences lists every audience.
func Audiences() []Audience { return []Audience{Everyone, Victims, Others, NextLeader} }
