package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/explore"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

type simFlags struct {
	protocol, rules      string
	settings             []string
	nodes, blocks, crash int
	seed                 int64
	trace, messages      bool
	siege                bool
	explore, maxNodes    int
	drag                 int
	save                 string
}

func simCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim [FILE.toml]",
		Short: "Simulate a network, or search for forks and stalls",
		Long: `Runs many members in one process on virtual time, and checks every step.
One seed gives one run, on any machine. Flags override a scenario file.`,
		Example: `  renown sim --nodes 7 --crash 2
  renown sim examples/scenarios/twins.toml --trace
  renown sim --explore 1000
  renown sim --explore 1000 --siege
  renown sim --drag 200 --nodes 7 --blocks 20000`,
		Args: cobra.MaximumNArgs(1),
	}
	var f simFlags
	base, flags := scenario.Default(), cmd.Flags()
	addProtocol(cmd, &f.protocol, &f.settings)
	flags.IntVar(&f.nodes, "nodes", base.Nodes, "how many members")
	flags.IntVar(&f.blocks, "blocks", base.Blocks, "how many blocks to commit")
	flags.Int64Var(&f.seed, "seed", base.Seed, "decides the run; with --explore, the first of consecutive seeds")
	flags.IntVar(&f.crash, "crash", 0, "keep the last `K` members down from the start")
	flags.StringVar(&f.rules, "rules", string(base.Rules), "whose finality rule: renown, or paper for that of the protocol's paper")
	flags.BoolVar(&f.trace, "trace", false, "print the run's timeline on standard error")
	flags.BoolVar(&f.messages, "messages", false, "like --trace, with every message")
	flags.IntVar(&f.explore, "explore", 0, "draw and run `N` random fault schedules")
	flags.BoolVar(&f.siege, "siege", false, "with --explore, search for what faulty members can do to honest ones on a timely network")
	flags.IntVar(&f.maxNodes, "max-nodes", explore.DefaultMaxNodes, "with --explore, the most members to draw")
	flags.IntVar(&f.drag, "drag", 0, "search `N` trials for the lateness by which faulty members slow the chain most")
	flags.StringVar(&f.save, "save", "", "with --explore or --drag, write the scenario that was found to `FILE`")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		exploring, others := flags.Changed("explore"), []string{"max-nodes", "save", "siege"}
		dragging := flags.Changed("drag")
		if exploring {
			others = []string{"nodes", "blocks", "crash", "drag"}
		} else if dragging {
			others = []string{"max-nodes", "siege"}
		}
		for _, name := range others {
			if flags.Changed(name) && exploring {
				return usagef("--explore draws its own scenarios, so it takes no --%s", name)
			} else if flags.Changed(name) && name == "save" {
				return usagef("--save needs --explore or --drag")
			} else if flags.Changed(name) {
				return usagef("--%s needs --explore", name)
			}
		}
		if exploring && len(args) > 0 {
			return usagef("--explore draws its own scenarios, so it takes no file")
		}
		s, err := f.scenario(cmd, args)
		if err != nil {
			return err
		}
		if exploring {
			return f.search(cmd, &s)
		}
		if dragging {
			return f.searchDrag(cmd, s)
		}
		return f.runOnce(cmd, s)
	}
	return cmd
}

// scenario is the file's, or the default, with the flags that were given.
func (f *simFlags) scenario(cmd *cobra.Command, args []string) (scenario.Scenario, error) {
	s, given := scenario.Default(), cmd.Flags().Changed
	if len(args) > 0 {
		file, err := textfile.Open(args[0])
		if err != nil {
			return s, err
		}
		if s, err = scenario.Read(file); err != nil {
			return s, err
		}
	}
	if given("protocol") {
		s.Protocol = f.protocol
	}
	if given("rules") {
		s.Rules = scenario.Rules(strings.ToLower(f.rules))
	}
	if given("nodes") {
		s.Nodes = f.nodes
	}
	if given("blocks") {
		s.Blocks = f.blocks
	}
	if given("seed") {
		s.Seed = f.seed
	}
	for _, assignment := range f.settings {
		name, value, err := home.ParseSetting(assignment)
		if err != nil {
			return s, usageError{err}
		}
		if s.Settings == nil {
			s.Settings = map[string]int64{}
		}
		s.Settings[name] = value
	}
	if err := s.Check(); err != nil {
		return s, usageError{err}
	}
	if f.crash < 0 || f.crash > s.Nodes {
		return s, usagef("--crash is %d: want 0 to %d, the number of members", f.crash, s.Nodes)
	}
	if f.crash > 0 {
		down := scenario.Fault{Kind: scenario.Crash}
		for n := s.Nodes - f.crash; n < s.Nodes; n++ {
			down.Nodes = append(down.Nodes, scenario.Node(n))
		}
		s.Faults = append(s.Faults, down)
	}
	return s, nil
}

func (f *simFlags) options(cmd *cobra.Command) (opts sim.Options) {
	if f.trace || f.messages {
		opts.Trace, opts.TraceMessages = func(l sim.Line) { cmd.PrintErrln(l) }, f.messages
	}
	return opts
}

func (f *simFlags) runOnce(cmd *cobra.Command, s scenario.Scenario) error {
	opts, bar := f.options(cmd), newProgressBar(cmd, "Simulating")
	if opts.Trace == nil {
		opts.Progress = func(thousandths int) { bar.show(thousandths, 1000) }
	}
	r, err := sim.Run(cmd.Context(), s, opts)
	if bar.clear(); err != nil {
		return asSimUsage(err)
	}
	summary := summariseRun(&s, r)
	if err := report(cmd, summary, summary.print); err != nil {
		return err
	}
	cmd.PrintErr(r.Stack)
	switch r.Outcome() {
	case sim.Violated:
		return errors.New("a checker found a violation; add --trace to see what led to it")
	case sim.OutsideBound:
		return fmt.Errorf("the run left the fault bound: %s", r.Outside)
	}
	return nil
}

func asSimUsage(err error) error {
	if m, ok := errors.AsType[*scenario.Mistake](err); ok {
		return usageError{m}
	}
	return err
}
