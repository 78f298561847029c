package home

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/rpc"
)

func hostName(given string) (string, error) {
	name := strings.ToLower(given)
	if name == "" || !isHostName(name) {
		return "", fmt.Errorf("%q is not a host name: want one like node.example, with no scheme or port", textfile.Clip(given))
	}
	return name, nil
}

func token(given string) (string, error) {
	if strings.ContainsFunc(given, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", errors.New("must fit in an HTTP header: use ASCII letters, digits and punctuation, with no space")
	}
	return given, nil
}

func listedToken(given string) (string, error) {
	if given == "" {
		return "", errors.New("a token is empty, which would admit anyone")
	}
	return token(given)
}

// webOrigin spells a web page's origin as a browser sends it.
func webOrigin(given string) (string, error) {
	if given == rpc.AnyOrigin {
		return given, nil
	}
	u, err := url.Parse(strings.ToLower(given))
	if err != nil || u.Scheme == "" || u.Hostname() == "" || !strings.HasPrefix(u.Host, "[") && !isHostName(u.Hostname()) ||
		u.User != nil || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return "", fmt.Errorf("%q is not an origin: want a scheme and a host in ASCII, like https://app.example or http://localhost:3000, or * for all", textfile.Clip(given))
	}
	usualPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.TrimSuffix(u.Host, usualPort), ":"), nil
}

// accessFault finds keys that are each in order, but not together.
func (r *RPC) accessFault() (key string, err error) {
	writes := func(token string) bool { return token == r.Token || slices.Contains(r.WriteTokens, token) }
	switch {
	case (r.TLSCert == "") != (r.TLSKey == ""):
		return "rpc.tls_cert", errors.New("TLS needs both tls_cert and tls_key")
	case r.Token == "" && len(r.WriteTokens)+len(r.ReadTokens) > 0:
		return "rpc.token", errors.New("write_tokens and read_tokens are further tokens: set this one too, which commands given --home use")
	case slices.ContainsFunc(r.ReadTokens, writes):
		return "rpc.read_tokens", errors.New("one of them is also a token that writes: give each its own secret")
	case r.Token != "" && slices.Contains(r.Origins, rpc.AnyOrigin):
		return "rpc.origins", errors.New("with *, any page could use a token that the browser remembers from the dashboard: list the origins")
	}
	return "", nil
}
