package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/buildinfo"
	"github.com/renown-bft/renown/internal/server/dashboard"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

const defaultUpDir = ".renown"

func upCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run a durable network on this machine, in one process",
		Long: `Run every member of a local network, over real sockets and disks. The first run
makes the network in the directory, and later ones resume it. Ctrl-C stops it.`,
		Example: `  renown up
  renown up --nodes 7 --protocol pbft --dir seven --base-port 27000`,
		Args: exactArgs(0),
	}
	spec := addSpec(cmd)
	dir := nonEmpty(defaultUpDir)
	cmd.Flags().Var(&dir, "dir", "the `DIR` that holds the members' homes")
	verbose := cmd.Flags().Bool("verbose", false, "log as node0's config says, not only errors")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		homes, resumed, err := homesFor(cmd, string(dir), *spec)
		if err != nil {
			return err
		}
		warnIfFragile(cmd, homes[0].Chain)
		log := homes[0].Config.Log
		if !*verbose {
			log.Level = "error"
		}
		// A terminal that closes stops the network as cleanly as Ctrl-C, unless under nohup.
		hangUp := make(chan os.Signal, 1)
		if !signal.Ignored(syscall.SIGHUP) {
			signal.Notify(hangUp, syscall.SIGHUP)
			defer signal.Stop(hangUp)
		}
		defer roomyHeap()()
		network, err := devnet.Start(cmd.Context(), homes, log.Logger(cmd.ErrOrStderr()), buildinfo.This().Version)
		if err != nil {
			return unlessInterrupted(cmd, err)
		}
		if err = report(cmd, nil, func(w io.Writer) { welcome(w, string(dir), resumed, network.Members()) }); err == nil {
			select {
			case <-cmd.Context().Done():
			case <-hangUp:
			case err = <-network.Failed():
			}
		}
		if err := cmp.Or(err, network.Stop()); err != nil {
			return err
		}
		cmd.PrintErrf("Stopped. The network stays in %s, and the same command resumes it.\n", dir)
		return nil
	}
	return cmd
}

// homesFor loads the network in dir, and makes it first if there is none.
func homesFor(cmd *cobra.Command, dir string, spec devnet.Spec) (homes []*home.Home, resumed bool, err error) {
	if homes, err = devnet.Load(dir); err != nil {
		return nil, false, err
	}
	if len(homes) > 0 {
		if flag, has := contradiction(cmd, spec, homes); flag != "" {
			return nil, false, usagef("the network in %s has %s, which --%s cannot change: leave the flag out to resume it, or choose another --dir", dir, has, flag)
		}
		return homes, true, nil
	}
	if err := spec.Check(); err != nil {
		return nil, false, usageError{err}
	}
	// A network keeps its ports, so none is made on ports where it cannot start.
	if err := spec.CheckPorts(); err != nil {
		return nil, false, fmt.Errorf("%w: stop what uses it, or choose another --base-port", err)
	}
	if _, err := devnet.Write(dir, spec); err != nil {
		return nil, false, err
	}
	homes, err = devnet.Load(dir)
	return homes, false, err
}

// contradiction finds a flag that was given and that the homes do not bear out.
func contradiction(cmd *cobra.Command, want devnet.Spec, homes []*home.Home) (flag, has string) {
	have, given := devnet.Describe(homes), cmd.Flags().Changed
	g := *homes[0].Chain.Genesis
	g.Settings = maps.Clone(g.Settings)
	switch {
	case given("nodes") && want.Nodes != have.Nodes:
		return "nodes", counted(have.Nodes, "node")
	case given("protocol") && !strings.EqualFold(strings.TrimSpace(want.Protocol), have.Protocol):
		return "protocol", "the protocol " + have.Protocol
	case given("base-port") && want.BasePort != have.BasePort:
		return "base-port", fmt.Sprint("the base port ", have.BasePort)
	case home.Set(&g, want.Settings) != nil || !maps.Equal(g.Settings, homes[0].Chain.Genesis.Settings):
		return "set", "other settings"
	}
	return "", ""
}

func welcome(w io.Writer, dir string, resumed bool, members []devnet.Member) {
	verb := "Started"
	if resumed {
		verb = "Resumed"
	}
	fmt.Fprintf(w, "%s %s under the %s protocol, in %s.\n\n", verb, counted(len(members), "member"), members[0].Home.Chain.Definition.Name, dir)
	var rows [][]string
	at := make([]string, len(members))
	for i, m := range members {
		url := rpcURL(m.Home.Config.RPC, m.RPC)
		rows = append(rows, []string{"  " + m.Name, url})
		if url != firstNode() {
			at[i] = " --rpc " + url
		}
	}
	table(w, rows)
	fmt.Fprintf(w, "\nWatch it, and stop and start its members, at %s%s\n", rows[0][1], dashboard.Path)
	self := "renown"
	if strings.Contains(os.Args[0], "go-build") { // under `go run`, nothing is installed
		self = "go run ./cmd/renown"
	}
	fmt.Fprintf(w, "\nIn a second terminal, try:\n\n  %[1]s put colour green%[2]s\n  %[1]s get colour%[3]s\n  %[1]s members%[2]s\n\nCtrl-C stops the network and keeps its data.\n",
		self, at[0], at[len(at)-1])
}
