package main

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"sync"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/tools/devnet"
	"github.com/renown-bft/renown/node"
)

// vehicle is a real node, with what `renown observe` would use to feed it.
type vehicle struct {
	node     *node.Node
	atlas    *atlas
	client   *client.Client
	operator *client.Operator
}

type fleet []*vehicle

// launch does what `renown up --protocol lsc` does, around the atlas. After an
// error it returns those that had started.
func launch(ctx context.Context, dir string, basePort, count int) (f fleet, err error) {
	// These sensors answer at once, so a witness need not wait long for its own.
	spec := devnet.Spec{Nodes: count, Protocol: "lsc", BasePort: basePort, Settings: []string{"grace_ms=300", "move_ms=100"}}
	if _, err := devnet.Write(dir, spec); err != nil {
		return nil, err
	}
	homes, err := devnet.Load(dir)
	if err != nil {
		return nil, err
	}
	errorsOnly := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))
	for i, h := range homes {
		v := &vehicle{atlas: new(atlas)}
		if v.client, err = client.New(client.Options{Address: spec.RPCAddress(i)}); err != nil {
			return f, err
		}
		if v.node, err = node.Start(ctx, node.Config{Home: h.Dir, App: v.atlas, Logger: errorsOnly}); err != nil {
			return f, err
		}
		v.operator = v.client.Operator(h.Key, h.Chain.Domain.Genesis)
		f = append(f, v)
	}
	for _, v := range f {
		if err := v.client.AwaitHeight(ctx, 1); err != nil {
			return f, err
		}
	}
	return f, nil
}

func (f fleet) stop() error {
	errs := make([]error, len(f))
	var stops sync.WaitGroup
	for i, v := range f {
		stops.Go(func() {
			v.client.Close()
			errs[i] = v.node.Stop()
		})
	}
	stops.Wait()
	return errors.Join(errs...)
}

// order is one line of `renown observe`.
type order struct {
	Point    string `json:"point,omitempty"`
	State    string `json:"state,omitempty"`
	At       *spot  `json:"at,omitempty"`
	Position *spot  `json:"position,omitempty"`
}

func (f fleet) tell(ctx context.Context, o order) error {
	line, err := json.Marshal(o)
	for _, v := range f {
		if err == nil {
			err = v.operator.Order(ctx, line)
		}
	}
	return err
}

func (f fleet) see(ctx context.Context, r road, state string) error {
	return f.tell(ctx, order{Point: r.name, State: state, At: &r.at})
}
