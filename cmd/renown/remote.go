package main

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

const tokenVariable = "RENOWN_TOKEN"

// firstNode is the RPC address of the first member of `renown up`.
func firstNode() string {
	return "http://" + devnet.Spec{BasePort: devnet.DefaultBasePort}.RPCAddress(0)
}

// remote holds the flags by which a command reaches a node.
type remote struct {
	client.Options
	timeout time.Duration
	// dir is the home whose node is meant, for a command that needs no key.
	dir nonEmpty
	// own is the home whose node Address is, if any.
	own string
}

// addAnyNode is for a command that may ask any node.
func addAnyNode(cmd *cobra.Command) *remote {
	r := addRemote(cmd, firstNode())
	cmd.Flags().Var(&r.dir, "home", "ask the node of the home `DIR`, with its token and certificate, unless --rpc names another")
	return r
}

func addRemote(cmd *cobra.Command, defaultAddress string) *remote {
	r := new(remote)
	cmd.Flags().StringVar(&r.Address, "rpc", defaultAddress, "the node's RPC `URL`")
	addAccess(cmd, &r.Options)
	cmd.Flags().DurationVar(&r.timeout, "timeout", time.Minute, "give up after this long")
	return r
}

func addAccess(cmd *cobra.Command, o *client.Options) {
	cmd.Flags().StringVar(&o.Token, "token", "", "the node's RPC token; $"+tokenVariable+" keeps it out of the process list")
	cmd.Flags().StringVar(&o.CAFile, "ca", "", "a PEM `FILE` of the certificates to trust for https")
}

func newClient(o client.Options) (*client.Client, error) {
	o.Token = cmp.Or(o.Token, os.Getenv(tokenVariable))
	c, err := client.New(o)
	if err != nil {
		return nil, usageError{err}
	}
	return c, nil
}

// use runs work against the node, within the timeout.
func (r *remote) use(cmd *cobra.Command, work func(context.Context, *client.Client) error) error {
	if r.timeout <= 0 {
		return usagef("--timeout is %s: want more than 0", r.timeout)
	}
	if r.dir != "" {
		h, err := home.LoadConfig(r.dir.String())
		if err != nil {
			return err
		}
		if !cmd.Flags().Changed("rpc") {
			r.Address = ""
		}
		r.defaultTo(h)
	}
	c, err := newClient(r.Options)
	if err != nil {
		return err
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(cmd.Context(), r.timeout)
	defer cancel()
	return withAdvice(work(ctx, c), r.own)
}

// withAdvice adds the flag that would help, which the client cannot know. own is the home
// whose node was asked, if any.
func withAdvice(err error, own string) error {
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Code == api.Denied {
		return fmt.Errorf("%w (give the token by --token or $%s)", err, tokenVariable)
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("%w (name the certificates to trust by --ca FILE)", err)
	}
	switch {
	case !errors.Is(err, client.ErrUnreachable):
		return err
	case own != "":
		return fmt.Errorf("%w: start the node of %s first", err, own)
	}
	return fmt.Errorf("%w: start a network with `renown up`, or name a running node with --rpc", err)
}

// defaultTo aims at a home's own node unless --rpc names another, to which the
// home's token is never sent.
func (r *remote) defaultTo(h *home.Home) {
	if r.Address == "" {
		rpc := h.Config.RPC
		r.own = h.Dir
		r.Address, r.Token, r.CertFile = rpcURL(rpc, rpc.Listen), cmp.Or(r.Token, rpc.Token), h.Path(rpc.TLSCert)
	}
}

// rpcURL is how a client on this machine reaches a node that listens on address.
func rpcURL(rpc home.RPC, address string) string {
	if host, port, _ := net.SplitHostPort(address); host == "" || net.ParseIP(host).IsUnspecified() {
		address = net.JoinHostPort("127.0.0.1", port)
	}
	if rpc.TLSCert != "" {
		return "https://" + address
	}
	return "http://" + address
}
