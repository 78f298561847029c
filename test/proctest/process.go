// Package proctest runs real nodes for tests, as processes or within the test's
// own: on free loopback ports, in temporary directories, and never beyond the test.
package proctest

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// Patience bounds every wait. It is generous, for only a failing test uses it up.
const Patience = 90 * time.Second

const actAsCommand = "RENOWN_PROCTEST_COMMAND"

// starting keeps the start of a process apart from the probing of ports.
var starting sync.Mutex

// Program is a way to start the renown command.
type Program struct {
	path string
	env  []string
	// lead are arguments before the command's own.
	lead []string
}

// Self, called first in the TestMain of the command's own package, makes the
// test binary stand in for the command. That saves a build, and carries -race over.
func Self(main func()) Program {
	if os.Getenv(actAsCommand) != "" {
		// Standard input closes when the test's process ends, however it ends.
		go func() {
			_, _ = os.Stdin.Read(make([]byte, 1))
			os.Exit(1)
		}()
		main()
		os.Exit(0)
	}
	path, err := os.Executable()
	if err != nil {
		panic(err)
	}
	return Program{path: path, env: []string{actAsCommand + "=1", "GORACE=halt_on_error=1 atexit_sleep_ms=0"}}
}

// Build compiles the command, for the tests of any other package.
func Build(t testing.TB) Program {
	t.Helper()
	path := filepath.Join(t.TempDir(), "renown.exe")
	if out, err := exec.Command("go", "build", "-o", path, "github.com/renown-bft/renown/cmd/renown").CombinedOutput(); err != nil {
		t.Fatalf("build the command: %v\n%s", err, out)
	}
	return At(path)
}

// At is a command that has been built already.
func At(path string) Program { return Program{path: path} }

// WithOpenFiles is the command under a hard limit on open files. It needs sh.
func (p Program) WithOpenFiles(limit int) Program {
	return Program{"sh", p.env, []string{"-c", fmt.Sprintf(`ulimit -n %d && exec "$0" "$@"`, limit), p.path}}
}

// Result is what a process left.
type Result struct {
	Stdout, Stderr string
	// Exit is -1 if a signal ended it.
	Exit int
}

// Process is one run of the command.
type Process struct {
	t              testing.TB
	name           string
	cmd            *exec.Cmd
	stdout, stderr transcript
	done           chan struct{}
}

// Start starts the command. It is killed at the end of the test, and what it
// printed is logged if the test failed.
func (p Program) Start(t testing.TB, args ...string) *Process {
	t.Helper()
	proc := &Process{t: t, name: "renown " + strings.Join(args, " "), cmd: exec.Command(p.path, slices.Concat(p.lead, args)...), done: make(chan struct{})}
	proc.cmd.Env, proc.cmd.Stdout, proc.cmd.Stderr = append(os.Environ(), p.env...), &proc.stdout, &proc.stderr
	_, err := proc.cmd.StdinPipe()
	if err == nil {
		starting.Lock()
		err = proc.cmd.Start()
		starting.Unlock()
	}
	if err != nil {
		t.Fatalf("%s: %v", proc.name, err)
	}
	go func() {
		_ = proc.cmd.Wait() // Result has the exit code
		close(proc.done)
	}()
	t.Cleanup(func() {
		if r := proc.Kill(); t.Failed() {
			t.Logf("%s: exit %d\n%s%s", proc.name, r.Exit, r.Stdout, r.Stderr)
		}
	})
	return proc
}

// Run runs the command to its end.
func (p Program) Run(t testing.TB, args ...string) Result {
	t.Helper()
	return p.Start(t, args...).Wait()
}

// Must runs the command, which must succeed, and gives its standard output.
func (p Program) Must(t testing.TB, args ...string) string {
	t.Helper()
	r := p.Run(t, args...)
	if r.Exit != 0 {
		t.Fatalf("renown %s: exit %d: %s", strings.Join(args, " "), r.Exit, r.Stderr)
	}
	return r.Stdout
}

// Wait waits until the process ends by itself.
func (p *Process) Wait() Result {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.t.Fatalf("%s still runs after %s", p.name, Patience)
	}
	return Result{p.stdout.String(), p.stderr.String(), p.cmd.ProcessState.ExitCode()}
}

// Signal sends a signal, and does not wait.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.t.Fatalf("%s: %v", p.name, err)
	}
}

// Stop sends a signal, on which the process must exit with 0.
func (p *Process) Stop(signal os.Signal) Result {
	p.t.Helper()
	p.Signal(signal)
	r := p.Wait()
	if r.Exit != 0 {
		p.t.Fatalf("%s: exit %d after %s", p.name, r.Exit, signal)
	}
	return r
}

// Kill ends the process with no chance to tidy up.
func (p *Process) Kill() Result {
	p.t.Helper()
	_ = p.cmd.Process.Kill() // it may have ended already
	return p.Wait()
}

// Await waits for a condition, and fails at once if the process ends without it.
func (p *Process) Await(what string, holds func() bool) {
	p.t.Helper()
	deadline := time.After(Patience)
	for !holds() {
		select {
		case <-p.done:
			if !holds() {
				p.t.Fatalf("%s ended before %s", p.name, what)
			}
			return
		case <-deadline:
			p.t.Fatalf("%s: waited %s for %s", p.name, Patience, what)
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// AwaitOutput waits until the process has printed text, on either output.
func (p *Process) AwaitOutput(text string) {
	p.t.Helper()
	p.Await("the output "+text, func() bool {
		return strings.Contains(p.stdout.String(), text) || strings.Contains(p.stderr.String(), text)
	})
}

// transcript can be read while a process writes to it.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}
