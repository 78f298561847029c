// Package client calls one node's JSON-RPC, for the commands. It trusts the
// node with nothing: replies are bounded, and redirects are not followed.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

const maxReplyBytes = 256 << 20

// ErrUnreachable is behind an error if no connection was made, so nothing was sent.
var ErrUnreachable = errors.New("no node answers")

// Options say where a node is and how to be let in.
type Options struct {
	// Address is a URL, or host:port for plain HTTP. CometBFT's tcp:// is HTTP too.
	Address string
	Token   string
	// CAFile holds PEM certificates to trust in place of the system's.
	CAFile string
	// CertFile holds the node's own PEM certificate. Without a CAFile, that one
	// alone is taken, whichever hosts it names.
	CertFile string
}

// Client is safe for concurrent use. Each call lasts as long as its context allows.
type Client struct {
	url   *url.URL
	token string
	http  *http.Client
}

// New checks the options. It makes no connection.
func New(o Options) (*Client, error) {
	address := strings.TrimSpace(o.Address)
	if !strings.Contains(address, "://") {
		address = "tcp://" + address
	}
	u, err := url.Parse(address)
	if err == nil && u.Scheme == "tcp" {
		if u.Scheme = "http"; o.CAFile != "" {
			u.Scheme = "https"
		}
	}
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fmt.Errorf("%q is not a node's address: want HOST:PORT, http://HOST:PORT or https://HOST:PORT", textfile.Clip(o.Address))
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 128, DisableCompression: true}
	switch {
	case o.CAFile != "":
		transport.TLSClientConfig, err = trusting(o.CAFile)
	case o.CertFile != "":
		transport.TLSClientConfig, err = pinning(o.CertFile)
	}
	if err != nil {
		return nil, err
	}
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{url: u, token: strings.TrimSpace(o.Token), http: &http.Client{Transport: transport, CheckRedirect: stay}}, nil
}

// String is the node's URL, without any password.
func (c *Client) String() string { return c.url.Redacted() }

// Loopback reports whether the address names this machine, without resolving it.
func (c *Client) Loopback() bool {
	host := c.url.Hostname()
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

// Close ends the idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Params are a call's arguments, spelt as in CometBFT: integers as strings.
type Params map[string]any

// Call decodes a route's result into what result points to. The node's own
// refusal is an *api.Error.
func (c *Client) Call(ctx context.Context, method string, params Params, result any) error {
	if params == nil {
		params = Params{}
	}
	body, err := json.Marshal(Params{"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
	if err != nil {
		return err
	}
	raw, err := c.Post(ctx, body)
	if err != nil {
		return err
	}
	var reply struct {
		Result json.RawMessage `json:"result"`
		Error  *api.Error      `json:"error"`
	}
	if err = json.Unmarshal(raw, &reply); err == nil && reply.Error != nil {
		if reply.Error.Code == api.MethodNotFound && reply.Error.Data == "" {
			reply.Error.Data = fmt.Sprintf("%s has no route %s: is it a Renown node?", c, method)
		}
		return reply.Error
	}
	if err != nil || string(reply.Result) == "null" || json.Unmarshal(reply.Result, result) != nil {
		return fmt.Errorf("%s answered %s with %q, which is not its result", c, method, textfile.Clip(string(raw)))
	}
	return nil
}

// Post sends a request or a batch that is encoded already, and returns the JSON reply.
func (c *Client) Post(ctx context.Context, body []byte) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, c.explain(err)
	}
	defer resp.Body.Close()
	raw, err := io.ReadAll(io.LimitReader(resp.Body, maxReplyBytes+1))
	switch raw = bytes.TrimSpace(raw); {
	case err != nil:
		return nil, c.explain(err)
	case len(raw) > maxReplyBytes:
		return nil, fmt.Errorf("%s sent a reply of over %s", c, textfile.Size(maxReplyBytes))
	case len(raw) == 0 || raw[0] != '{' && raw[0] != '[':
		return nil, fmt.Errorf("%s answered %s, %q, which is not JSON-RPC: is it a node's RPC address, with the right scheme?", c, resp.Status, textfile.Clip(string(raw)))
	}
	return raw, nil
}

func (c *Client) explain(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return fmt.Errorf("%w at %s (%w)", ErrUnreachable, c, op.Err)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%s did not answer in time: %w", c, err)
	}
	return fmt.Errorf("%s: %w", c, err)
}
