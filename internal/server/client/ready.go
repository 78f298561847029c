package client

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/renown-bft/renown/internal/format/textfile"
)

const maxReasonBytes = 64 << 10

// Ready asks /ready, and gives the node's reason if it is not. It sends no token.
func (c *Client) Ready(ctx context.Context) error { return c.ready(ctx, c.http) }

// ReadyHere is Ready for the node on this very host, whose certificate seldom
// names the address that it listens on. It takes any, and tells it no secret.
func (c *Client) ReadyHere(ctx context.Context) error {
	direct := *c.http
	direct.Transport = &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	return c.ready(ctx, &direct)
}

func (c *Client) ready(ctx context.Context, via *http.Client) error {
	u := c.url.JoinPath("ready")
	u.User = nil
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, u.String(), nil)
	if err != nil {
		return err
	}
	resp, err := via.Do(req)
	if err != nil {
		return c.explain(err)
	}
	defer resp.Body.Close()
	raw, err := io.ReadAll(io.LimitReader(resp.Body, maxReasonBytes))
	switch text := strings.TrimSpace(string(raw)); {
	case err != nil:
		return c.explain(err)
	case resp.StatusCode == http.StatusOK && text == "ready":
		return nil
	case resp.StatusCode == http.StatusServiceUnavailable && strings.HasPrefix(text, "not ready"):
		return fmt.Errorf("%s is %s", c, text)
	default:
		return fmt.Errorf("%s answered /ready with %s, %q: is it a Renown node's RPC address, with the right scheme?", c, resp.Status, textfile.Clip(text))
	}
}
