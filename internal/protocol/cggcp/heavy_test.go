//go:build heavy

package cggcp_test

import "testing"

func TestHeavyExploredWithTrustLists(t *testing.T) { exploreLists(t, 3000) }
