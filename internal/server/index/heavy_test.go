//go:build heavy

package index

import "testing"

func TestHeavySearchesAmongOverAMillionEvents(t *testing.T) {
	const each = 24_000
	searchPayments(t, payments(t, 46, each), each)
}
