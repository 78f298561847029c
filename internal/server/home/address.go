package home

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
)

// ListenAddress gives the one spelling of an address to listen on, host:port,
// whether or not it came with a scheme. The host may be empty, and the port 0.
func ListenAddress(text string) (string, error) {
	fail := func(want string) (string, error) {
		return "", fmt.Errorf("%q is not an address: want %s", textfile.Clip(text), want)
	}
	bare := strings.ToLower(strings.TrimSpace(text))
	if scheme, rest, ok := strings.Cut(bare, "://"); ok {
		if !slices.Contains([]string{"tcp", "http", "https"}, scheme) {
			return fail("host:port, with no scheme or with tcp://")
		}
		bare = rest
	}
	host, digits, err := net.SplitHostPort(strings.TrimSuffix(bare, "/"))
	if err != nil {
		return fail("host:port, like 127.0.0.1:26656 or [::1]:26656")
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return fail("a port up to 65535")
	}
	if ip, err := netip.ParseAddr(host); err == nil && ip.Zone() == "" {
		host = ip.String()
	} else if !isHostName(host) {
		return fail("an IP address or a host name in ASCII")
	}
	return net.JoinHostPort(host, strconv.FormatUint(port, 10)), nil
}

func isHostName(lower string) bool {
	return len(lower) <= 253 && strings.Trim(lower, "abcdefghijklmnopqrstuvwxyz0123456789.-_") == ""
}

// DialAddress is ListenAddress for an address that others must reach.
func DialAddress(text string) (string, error) {
	address, err := ListenAddress(text)
	if err != nil {
		return "", err
	}
	if host, port, _ := net.SplitHostPort(address); host == "" || port == "0" || net.ParseIP(host).IsUnspecified() {
		return "", fmt.Errorf("%q cannot be dialled: want the host and port at which others reach it", textfile.Clip(text))
	}
	return address, nil
}

// appAddress gives the one spelling of Config.App.
func appAddress(text string) (string, error) {
	text = strings.TrimSpace(text)
	scheme, rest, ok := strings.Cut(text, "://")
	if !ok {
		builtIn := []string{"kvstore", "noop"}
		if name := strings.ToLower(text); slices.Contains(builtIn, name) {
			return name, nil
		} else if !strings.Contains(name, ":") {
			return "", fmt.Errorf("unknown app %q%s", textfile.Clip(text), textfile.Suggest(name, append(builtIn, "tcp://HOST:PORT", "unix://PATH", "grpc://HOST:PORT")))
		}
		scheme, rest = "tcp", text
	}
	switch scheme = strings.ToLower(scheme); {
	case scheme == "unix" && rest != "":
		return "unix://" + rest, nil
	case scheme == "tcp" || scheme == "grpc":
		address, err := ListenAddress(rest)
		return scheme + "://" + address, err
	}
	return "", fmt.Errorf("%q is not an app's address: want tcp://HOST:PORT, unix://PATH or grpc://HOST:PORT", textfile.Clip(text))
}

// Peer pins the address at which a key is found. It is spelt KEY@HOST:PORT.
type Peer struct {
	Key     chain.PubKey
	Address string
}

func (p Peer) String() string { return p.Key.String() + "@" + p.Address }

// UnmarshalText undoes String.
func (p *Peer) UnmarshalText(text []byte) error {
	key, address, ok := strings.Cut(string(text), "@")
	if !ok {
		return fmt.Errorf("%q is not a peer: want KEY@HOST:PORT", textfile.Clip(string(text)))
	}
	if err := textfile.ParseBytes(key, p.Key[:]); err != nil {
		return fmt.Errorf("the key %w", err)
	}
	var err error
	p.Address, err = DialAddress(address)
	return err
}
