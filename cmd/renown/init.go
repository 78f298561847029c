package main

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/home"
)

func initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init --home DIR --name NAME --address HOST:PORT",
		Short: "Make one member's home, key and public card",
		Long: `Make a home with a new key, a config and card.json. The card holds no secret:
send it to whoever runs "renown genesis", and put the genesis that comes back in the home.`,
		Example: `  renown init --home acme --name "Acme Ltd" --address node.acme.example:26656
  renown init --home acme --name Acme --address 10.0.0.1:26656 --import-key priv_validator_key.json`,
		Args: exactArgs(0),
	}
	config := home.DefaultConfig()
	dir := addHome(cmd)
	name := addRequired(cmd, "name", "what others see this member called")
	address := addRequired(cmd, "address", "the `HOST:PORT` at which the other members reach it")
	power := cmd.Flags().Int64("power", 1, "the voting power that the card asks for")
	keyFile := cmd.Flags().String("import-key", "", "take the key from a key.json, or CometBFT's priv_validator_key.json, at `FILE`")
	listen := cmd.Flags().String("listen", "", "the `HOST:PORT` to listen on for peers (default: the address's port)")
	cmd.Flags().StringVar(&config.RPC.Listen, "rpc-listen", config.RPC.Listen, "the `HOST:PORT` to listen on for clients")
	cmd.Flags().StringVar(&config.App, "app", config.App, appUsage)
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		key := home.NewKey()
		if cmd.Flags().Changed("import-key") {
			if key, err = home.ImportKey(*keyFile); err != nil {
				return err
			}
		}
		card, err := home.CheckCard(chain.Founder{Member: chain.Member{Key: home.PubKey(key), Name: *name, Power: chain.Power(*power)}, Address: *address})
		if err != nil {
			return usageError{err}
		}
		config.P2P.Advertise, config.P2P.Listen = card.Address, cmp.Or(*listen, listenFor(card.Address))
		if err := config.Check(); err != nil {
			return usageError{err}
		}
		if err := home.Create(*dir, config, key); err != nil {
			return err
		}
		result := struct {
			Key  string `json:"key"`
			Card string `json:"card"`
		}{card.Key.String(), filepath.Join(*dir, home.CardFile)}
		if err := home.WriteCard(result.Card, card); err != nil {
			return err
		}
		return report(cmd, result, func(w io.Writer) {
			fmt.Fprintf(w, "Made the home of %s, whose public key is %s.\n\n", oneLine(card.Name), result.Key)
			table(w, [][]string{
				{"Keep secret", filepath.Join(*dir, home.KeyFile)},
				{"Send to the others", result.Card},
				{"Put the network's genesis at", filepath.Join(*dir, home.GenesisFile)},
			})
			if *keyFile != "" {
				fmt.Fprintln(w, "\nIf this key has voted on this chain, stop its old node for good and bring its signed/ along, or see `renown abstain --help`.")
			}
		})
	}
	return cmd
}

const appUsage = "the application: kvstore, noop, tcp://HOST:PORT, unix://PATH or grpc://HOST:PORT"

// listenFor listens on every interface, since a public address is often not
// the host's own, unless the members meet on loopback.
func listenFor(address string) string {
	host, port, _ := net.SplitHostPort(address)
	if host == "localhost" || net.ParseIP(host).IsLoopback() {
		return address
	}
	return net.JoinHostPort("0.0.0.0", port)
}
