package main

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/test/proctest"
)

func TestTheTruthCommitsAndTheLiarLosesItsVoice(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	var out strings.Builder
	err := run(ctx, &out, t.TempDir(), proctest.Ports(t, 14), 0)
	told := out.String()
	require.NoError(t, err, told)
	require.Contains(t, told, "bridge is blocked, attested by node")
	require.Contains(t, told, " 0 -X- 1 ")
	require.Equal(t, 3, strings.Count(told, "claims that the bridge is clear"), told)
	require.Equal(t, 3, strings.Count(told, "The bridge is still blocked"), told)
	require.Regexp(t, `(?s)trust 0\.40 and is heard.*trust 0\.17 and is MUTED.*attested by node5, node6.*trust 0\.2\d and is heard`, told)
}
