package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/store"
)

func repairCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "repair --home DIR",
		Short: "Set a stopped node's data aside, so that it fetches the chain again",
		Long: `Set a damaged data/ aside, the built-in app's state included. Nothing is deleted,
and signed/ stays, so the member cannot contradict what it has signed.

Another node must still have the chain, so never repair all of them. An external
app needs its own reset. Unless the blocks themselves are damaged, --keep-blocks is
enough, and needs no other node.`,
		Example: `  renown repair --home net/node2 --keep-blocks
  renown repair --home net/node2
  renown repair --home net/node2 --put-back net/node2/data.aside-1`,
		Args: exactArgs(0),
	}
	dir := addHome(cmd)
	keep := cmd.Flags().Bool("keep-blocks", false, "set aside only what the node can make again from its own blocks: the catalog, the index and kvstore's state")
	back := cmd.Flags().String("put-back", "", "undo a repair: set data/ aside, and put the one at `DIR` in its place")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		undo := cmd.Flags().Changed("put-back")
		if undo && (*keep || *back == "") {
			return usagef("--put-back needs a directory, and cannot go with --keep-blocks")
		}
		return withStoppedHome(*dir, func(h *home.Home) error {
			if *keep {
				return rederive(cmd, h)
			}
			// Once data/ is aside, nothing shows that signed/ is behind. Any other fault may be what needs repair.
			if err := store.CheckSigned(storeOf(h)); errors.Is(err, store.ErrForgotten) {
				return err
			}
			if undo {
				return putBack(cmd, h, *back)
			}
			return repair(cmd, h)
		})
	}
	return cmd
}

func repair(cmd *cobra.Command, h *home.Home) error {
	aside, err := store.Repair(nil, h.Dir)
	if err != nil {
		return err
	}
	return report(cmd, map[string]string{"set_aside": aside}, func(w io.Writer) {
		if aside == "" {
			fmt.Fprintf(w, "There is no %s, so nothing was set aside.\n", h.DataDir())
			return
		}
		fmt.Fprintf(w, "Moved the data to %s. Start the node, and delete that only once it has all those blocks again.\n", aside)
		fmt.Fprintf(w, "If no other node holds the chain, go back with: renown repair --home %s --put-back %s\n", h.Dir, aside)
	})
}

func rederive(cmd *cobra.Command, h *home.Home) error {
	aside, whole, err := store.Rederive(storeOf(h))
	if err != nil {
		return err
	}
	return report(cmd, map[string][]string{"parts_set_aside": append([]string{}, aside...)}, func(w io.Writer) {
		for _, path := range aside {
			fmt.Fprintf(w, "Set aside %s\n", path)
		}
		fmt.Fprintln(w, "Start the node, which makes these again from its blocks, and delete them once it is ready.")
		if !whole {
			fmt.Fprintln(w, "It lacks the oldest blocks, so the app's state stays. If that is at fault, repair without --keep-blocks and join by snapshot.")
		}
	})
}

func putBack(cmd *cobra.Command, h *home.Home, from string) error {
	aside, err := store.PutBack(nil, h.Dir, from)
	if err != nil {
		return err
	}
	return report(cmd, map[string]string{"set_aside": aside}, func(w io.Writer) {
		if aside != "" {
			fmt.Fprintf(w, "Moved the present data to %s.\n", aside)
		}
		fmt.Fprintf(w, "Put %s back. Start the node.\n", from)
	})
}

func storeOf(h *home.Home) store.Options {
	return store.Options{Home: h.Dir, Chain: h.Chain, Key: h.PubKey()}
}

// withStoppedHome keeps a node from starting on the home while work lasts.
func withStoppedHome(dir string, work func(*home.Home) error) error {
	h, err := home.Load(dir)
	if err != nil {
		return err
	}
	unlock, err := h.Lock()
	if err != nil {
		return err
	}
	return errors.Join(work(h), unlock())
}
