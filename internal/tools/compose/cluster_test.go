//go:build docker

package compose

import (
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/tools/devnet"
	"github.com/renown-bft/renown/test/proctest"
)

var (
	binary       = flag.String("renown", "", "test the static Linux binary at this path, rather than build one")
	protocolName = flag.String("protocol", "renown", "the network's protocol")
)

const (
	members = 4
	// patience bounds every wait. Nothing should come near it.
	patience = 2 * time.Minute
)

// cluster is a network of `renown testnet --compose`, under a name of its own.
type cluster struct {
	t       *testing.T
	program string
	dir     string
	ids     []string
	clients []*client.Client
}

// startCluster builds the image and starts the network. The test's end removes both.
func startCluster(t *testing.T) *cluster {
	build := t.TempDir()
	c := &cluster{t: t, program: filepath.Join(build, "renown"), dir: t.TempDir()}
	if *binary == "" {
		c.run("env", "CGO_ENABLED=0", "go", "build", "-o", c.program, "../../../cmd/renown")
	} else {
		c.run("cp", *binary, c.program)
	}
	c.run("cp", "../../../Dockerfile", "../../../.dockerignore", build)
	name := "renown-test-" + strings.ToLower(rand.Text()[:8])
	t.Setenv("RENOWN_IMAGE", name)
	c.run("docker", "build", "--quiet", "--force-rm", "--network", "none", "--tag", name, build)
	t.Cleanup(func() { c.run("docker", "rmi", name) })

	spec := devnet.Spec{BasePort: proctest.Ports(t, 2*members)}
	c.run(c.program, "testnet", "--compose", "--out", c.dir, "--nodes", strconv.Itoa(members),
		"--protocol", *protocolName, "--base-port", strconv.Itoa(spec.BasePort))
	tool := []string{"docker", "compose"}
	if exec.Command("docker", "compose", "version").Run() != nil {
		tool = []string{"docker-compose"}
	}
	compose := func(args ...string) string {
		return c.run(append(append(tool, "--project-name", name, "--file", filepath.Join(c.dir, File)), args...)...)
	}
	t.Cleanup(func() {
		defer compose("down", "--timeout", "1")
		if t.Failed() {
			t.Log(compose("logs", "--no-color", "--tail", "40"))
		}
	})
	compose("up", "--detach")
	for i := range members {
		c.ids = append(c.ids, c.run("docker", "ps", "--all", "--quiet",
			"--filter", "label=com.docker.compose.project="+name, "--filter", "label=com.docker.compose.service="+devnet.Name(i)))
		rpc, err := client.New(client.Options{Address: spec.RPCAddress(i)})
		require.NoError(t, err)
		t.Cleanup(rpc.Close)
		c.clients = append(c.clients, rpc)
	}
	// A node that crashes must fail the test, not come back unseen.
	c.run(append([]string{"docker", "update", "--restart", "no"}, c.ids...)...)
	return c
}

// run gives the output of a command that must succeed. It also serves
// clean-ups, which come after the test's context has ended.
func (c *cluster) run(args ...string) string {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 5*patience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(c.t, err, "%q: %s%s", args, out, &stderr)
	return strings.TrimSpace(string(out))
}

func (c *cluster) docker(verb string, i int) { c.t.Helper(); c.run("docker", verb, c.ids[i]) }

func (c *cluster) inspect(i int, format string) string {
	c.t.Helper()
	return c.run("docker", "inspect", "--format", format, c.ids[i])
}

// await repeats a check until it passes.
func (c *cluster) await(what string, check func(context.Context) error) {
	c.t.Helper()
	deadline := time.Now().Add(patience)
	for {
		ctx, cancel := context.WithTimeout(c.t.Context(), 5*time.Second)
		err := check(ctx)
		cancel()
		if err == nil {
			return
		}
		require.False(c.t, time.Now().After(deadline), "waited %s for %s: %v", patience, what, err)
		time.Sleep(100 * time.Millisecond)
	}
}

// awaitHealthy goes by Docker's verdict, and so by the probe inside the image.
func (c *cluster) awaitHealthy(i int) {
	c.t.Helper()
	c.await(devnet.Name(i)+" to be healthy", func(context.Context) error {
		if c.inspect(i, "{{.State.Health.Status}}") != "healthy" {
			return fmt.Errorf("its health is %s", c.inspect(i, "{{json .State.Health}}"))
		}
		return nil
	})
}

// stop sends SIGTERM, which must end the node cleanly.
func (c *cluster) stop(i int) {
	c.t.Helper()
	c.docker("stop", i)
	require.Equal(c.t, "0", c.inspect(i, "{{.State.ExitCode}}"), "the exit code of %s", devnet.Name(i))
}

// nft works inside one container's network namespace, so no rule outlives it.
func (c *cluster) nft(i int, script string) string {
	c.t.Helper()
	pid := c.inspect(i, "{{.State.Pid}}")
	require.NotEqual(c.t, "0", pid, "%s is not running", devnet.Name(i))
	require.Zero(c.t, os.Geteuid(), "network faults need root, nsenter and nft")
	return c.run("nsenter", "--target", pid, "--net", "nft", script)
}

var someDropped = regexp.MustCompile(`packets [1-9]`)

// drop makes a member lose a share of the packets from some others. Its clients
// still reach it. Healing first waits until the rule has hit something.
func (c *cluster) drop(at, percent int, from ...int) (heal func()) {
	c.t.Helper()
	var addresses []string
	for _, i := range from {
		addresses = append(addresses, c.inspect(i, "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"))
	}
	rule := fmt.Sprintf("ip saddr { %s }", strings.Join(addresses, ", "))
	if percent < 100 {
		rule += fmt.Sprintf(" numgen random mod 100 < %d", percent)
	}
	c.nft(at, "add table ip fault; add chain ip fault in { type filter hook input priority 0; }; add rule ip fault in "+rule+" counter drop")
	return func() {
		c.t.Helper()
		c.await("a dropped packet", func(context.Context) error {
			if rules := c.nft(at, "list table ip fault"); !someDropped.MatchString(rules) {
				return fmt.Errorf("none yet: %s", rules)
			}
			return nil
		})
		c.nft(at, "delete table ip fault")
	}
}

// cut parts two sides, both ways.
func (c *cluster) cut(one, other []int) (heal func()) {
	c.t.Helper()
	var heals []func()
	for _, i := range one {
		heals = append(heals, c.drop(i, 100, other...))
	}
	for _, i := range other {
		heals = append(heals, c.drop(i, 100, one...))
	}
	return func() {
		for _, heal := range heals {
			heal()
		}
	}
}
