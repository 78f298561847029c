//go:build heavy

package cggcp_test

import "testing"

func TestHeavyExploredWithTrustLists(t *testing.T) { exploreLists(t, 3000) }

func TestHeavyTable4OnReplicas(t *testing.T) { playRows(t, table4, 4, 3) }
