package main

import (
	"strings"
	"testing"
)

func TestTheTour(t *testing.T) {
	const want = `Four members are up.
  Bob has [0stake 0stake 0stake 0stake]; the powers are [1 1 1 1]
Alice sent Bob 250stake.
  Bob has [250stake 250stake 250stake 250stake]; the powers are [1 1 1 1]
Alice staked 1000000stake on node2.
  Bob has [250stake 250stake 250stake 250stake]; the powers are [1 1 2 1]
All four have restarted.
  Bob has [250stake 250stake 250stake 250stake]; the powers are [1 1 2 1]
Alice sent Bob 250stake.
  Bob has [500stake 500stake 500stake 500stake]; the powers are [1 1 2 1]
`
	var out strings.Builder
	if err := run(t.Context(), &out); err != nil || out.String() != want {
		t.Fatalf("error %v after:\n%s\nwant:\n%s", err, &out, want)
	}
}
