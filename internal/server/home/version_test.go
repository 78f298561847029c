package home

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestANewerKeyOrCardIsRefusedByItsVersion(t *testing.T) {
	const newer = `{"novel": true, "version": 2}`
	_, err := ReadKey(saved(t, KeyFile, newer))
	require.ErrorContains(t, err, "key.json:1: has version 2, and this build reads up to 1")
	_, err = ReadCard(saved(t, CardFile, newer))
	require.ErrorContains(t, err, "card.json:1: has version 2, and this build reads up to 1")
}
