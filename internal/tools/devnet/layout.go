// Package devnet lays out a network on this machine's loopback, and runs all
// its members in one process.
package devnet

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/home"
)

// DefaultBasePort is CometBFT's, so that its clients find the first node.
const DefaultBasePort = 26656

// Spec describes a new network. Member i has peers on BasePort+2i, and RPC on the port after.
type Spec struct {
	Nodes    int
	Protocol string
	BasePort int
	// Settings change the protocol's defaults, each as name=value.
	Settings []string
	// Containers gives each member a host of its own, named as it is, with the
	// default ports. RPCAddress is then where its RPC is to be published.
	Containers bool
}

// Name is member i's name, and that of its home's directory.
func Name(i int) string { return "node" + strconv.Itoa(i) }

// PeerAddress is where member i listens for the others.
func (s Spec) PeerAddress(i int) string {
	if s.Containers {
		return net.JoinHostPort(Name(i), strconv.Itoa(DefaultBasePort))
	}
	return loopback(s.BasePort + 2*i)
}

// RPCAddress is where member i listens for clients.
func (s Spec) RPCAddress(i int) string { return loopback(s.BasePort + 2*i + 1) }

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

func everywhere(port int) string { return net.JoinHostPort("0.0.0.0", strconv.Itoa(port)) }

// Check names what is wrong with the spec.
func (s Spec) Check() error {
	_, err := s.genesis()
	return err
}

// genesis lacks only its founders.
func (s Spec) genesis() (*chain.Genesis, error) {
	if s.Nodes < 1 || s.Nodes > chain.MaxMembers {
		return nil, fmt.Errorf("%d nodes: want 1 to %d", s.Nodes, chain.MaxMembers)
	}
	if highest := 1<<16 - 2*s.Nodes; s.BasePort < 1 || s.BasePort > highest {
		return nil, fmt.Errorf("base port %d: want 1 to %d, for each of %d nodes takes two ports", s.BasePort, highest, s.Nodes)
	}
	g, err := home.NewGenesis("local-"+strings.ToLower(rand.Text()[:6]), s.Protocol, time.Now())
	if err != nil {
		return nil, err
	}
	if err := home.Set(g, s.Settings); err != nil {
		return nil, err
	}
	_, err = catalog.Open(g)
	return g, err
}

// CheckPorts names a port of the spec's that cannot be listened on now.
func (s Spec) CheckPorts() error {
	for port := s.BasePort; port < s.BasePort+2*s.Nodes; port++ {
		l, err := net.Listen("tcp", loopback(port))
		if err != nil {
			return fmt.Errorf("port %d is not free: %w", port, err)
		}
		if err := l.Close(); err != nil {
			return err
		}
	}
	return nil
}

// Write makes the homes dir/node0… with new keys. It overwrites nothing.
func Write(dir string, s Spec) (*standing.Chain, error) {
	g, err := s.genesis()
	if err != nil {
		return nil, err
	}
	// A home just past the last would be taken for a member.
	for i := range s.Nodes + 1 {
		if _, err := os.Lstat(filepath.Join(dir, Name(i))); err == nil {
			return nil, fmt.Errorf("%s already holds %s, and a network is never overwritten: choose another directory, or remove that one", dir, Name(i))
		}
	}
	keys := make([]ed25519.PrivateKey, s.Nodes)
	for i := range keys {
		keys[i] = home.NewKey()
		g.Founders = append(g.Founders, chain.Founder{
			Member: chain.Member{Key: home.PubKey(keys[i]), Name: Name(i), Power: 1}, Address: s.PeerAddress(i),
		})
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	// Homes move into place only once all are written, so a full disk leaves none.
	draft, err := os.MkdirTemp(dir, ".draft-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(draft)
	var c *standing.Chain
	for i, key := range keys {
		config := home.DefaultConfig()
		config.P2P.Listen, config.RPC.Listen = s.PeerAddress(i), s.RPCAddress(i)
		if s.Containers {
			config.P2P.Listen, config.RPC.Listen = everywhere(DefaultBasePort), everywhere(DefaultBasePort+1)
		}
		if err := home.Create(filepath.Join(draft, Name(i)), config, key); err != nil {
			return nil, err
		}
		if c, err = home.WriteGenesis(filepath.Join(draft, Name(i), home.GenesisFile), g); err != nil {
			return nil, err
		}
	}
	for i := s.Nodes - 1; i >= 0; i-- {
		if err := os.Rename(filepath.Join(draft, Name(i)), filepath.Join(dir, Name(i))); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Load reads the homes dir/node0…, and gives none if dir holds no network.
func Load(dir string) ([]*home.Home, error) {
	var homes []*home.Home
	for i := 0; ; i++ {
		path := filepath.Join(dir, Name(i))
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			return homes, nil
		}
		h, err := home.Load(path)
		if err != nil {
			return nil, err
		}
		if i > 0 && h.Chain.Domain.Genesis != homes[0].Chain.Domain.Genesis {
			return nil, fmt.Errorf("%s has genesis %s, but %s has %s: give all members the same %s",
				h.Dir, h.Chain.Domain.Genesis, homes[0].Dir, homes[0].Chain.Domain.Genesis, home.GenesisFile)
		}
		homes = append(homes, h)
	}
}

// Describe gives the spec of loaded homes, their settings aside.
func Describe(homes []*home.Home) Spec {
	_, digits, _ := net.SplitHostPort(homes[0].Config.P2P.Listen)
	port, _ := strconv.Atoi(digits) // loading has checked the address
	return Spec{Nodes: len(homes), Protocol: homes[0].Chain.Definition.Name, BasePort: port}
}
