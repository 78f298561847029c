package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

const (
	blocked, open = "blocked", "clear"
	// liar is the last vehicle.
	liar = 6
)

// story prints only what it has read from the ledger or from an atlas.
type story struct {
	out  io.Writer
	pace time.Duration
	all  fleet
}

func run(ctx context.Context, out io.Writer, dir string, basePort int, pace time.Duration) (err error) {
	all, err := launch(ctx, dir, basePort, liar+1)
	defer func() { err = errors.Join(err, all.stop()) }()
	if err != nil {
		return err
	}
	s := &story{out, pace, all}
	fmt.Fprintf(out, "Seven vehicles are up. While they run, try: renown points --rpc %s\n", all[0].node.RPCAddress())
	for _, scene := range []func(context.Context) error{s.setOut, s.findBlockage, s.lie, s.atone} {
		if err := scene(ctx); err != nil {
			return err
		}
	}
	return nil
}

var bridge = road{"bridge", spot{3, 2}}

func (s *story) setOut(ctx context.Context) error {
	s.say(ctx, "They take their places on the grid.")
	for i, at := range []spot{{2, 2}, {4, 2}, {2, 0}, {4, 4}, {0, 2}, {6, 0}, {6, 4}} {
		if err := s.drive(ctx, i, at); err != nil {
			return err
		}
	}
	return s.show(ctx)
}

func (s *story) findBlockage(ctx context.Context) error {
	s.say(ctx, "A lorry overturns on the bridge, in sight of vehicles 0 to 3.")
	if err := s.agree(ctx, s.all[:4], bridge, blocked); err != nil {
		return err
	}
	return s.show(ctx)
}

func (s *story) lie(ctx context.Context) error {
	p, err := s.ledger(ctx)
	for lies := 1; err == nil && !p.Agents[liar].Muted; lies++ {
		s.say(ctx, "Vehicle 6 claims that the bridge is clear.")
		if err := errors.Join(s.all[:4].see(ctx, bridge, blocked), s.all[liar:].see(ctx, bridge, open)); err != nil {
			return err
		}
		if p, err = s.await(ctx, func(p api.Points) bool { return p.Agents[liar].Denied >= lies }); err == nil {
			fmt.Fprintf(s.out, "    Its neighbours deny it. The bridge is still %s, and %s.\n", p.Points[0].State, standing(p))
		}
	}
	return err
}

// atone pairs the liar with one honest vehicle, so that each change needs its signature.
func (s *story) atone(ctx context.Context) error {
	s.say(ctx, "Nobody hears its reports now, but it may still co-sign. It follows vehicle 5 along the top road.")
	for leg := 0; ; leg++ {
		x := []int{5, 3, 1}[leg%3]
		// A muted agent's position gets no block of its own, so nobody waits for it.
		if err := errors.Join(s.all[liar:].tell(ctx, order{Position: &spot{x + 1, 0}}), s.drive(ctx, 5, spot{x - 1, 0})); err != nil {
			return err
		}
		if err := s.agree(ctx, s.all[5:], road{fmt.Sprint("top-", x), spot{x, 0}}, []string{blocked, open}[leg/3%2]); err != nil {
			return err
		}
		p, err := s.ledger(ctx)
		if err != nil {
			return err
		}
		if fmt.Fprintf(s.out, "    Now %s.\n", standing(p)); !p.Agents[liar].Muted {
			return s.show(ctx)
		}
	}
}

func standing(p api.Points) string {
	a, voice := p.Agents[liar], "is heard"
	if a.Muted {
		voice = "is MUTED"
	}
	return fmt.Sprintf("vehicle 6 has trust %.2f and %s", float64(a.Trust)/1e6, voice)
}

// agree gives witnesses a reading, and waits until every vehicle's application has it.
func (s *story) agree(ctx context.Context, witnesses fleet, r road, state string) error {
	if err := witnesses.see(ctx, r, state); err != nil {
		return err
	}
	_, err := s.await(ctx, func(p api.Points) bool {
		return slices.ContainsFunc(p.Points, func(p api.Point) bool { return p.Point == r.name && p.State == state }) &&
			!slices.ContainsFunc(s.all, func(v *vehicle) bool { return v.atlas.latest(r.name).State != state })
	})
	if err != nil {
		return err
	}
	heard := s.all[0].atlas.latest(r.name)
	var names []string
	for _, signer := range heard.Signers {
		names = append(names, signer.Name)
	}
	fmt.Fprintf(s.out, "    Block %s tells every application: %s is %s, attested by %s.\n", heard.Height, heard.Point, heard.State, strings.Join(names, ", "))
	return nil
}

func (s *story) drive(ctx context.Context, i int, to spot) error {
	if err := s.all[i:i+1].tell(ctx, order{Position: &to}); err != nil {
		return err
	}
	_, err := s.await(ctx, func(p api.Points) bool {
		return p.Agents[i].Position != nil && fmt.Sprint(*p.Agents[i].Position) == fmt.Sprint(to)
	})
	return err
}

func (s *story) ledger(ctx context.Context) (api.Points, error) {
	return s.all[0].client.Points(ctx, "", 0, 0)
}

func (s *story) await(ctx context.Context, holds func(api.Points) bool) (api.Points, error) {
	for {
		if p, err := s.ledger(ctx); err != nil || holds(p) {
			return p, err
		}
		pause(ctx, 10*time.Millisecond)
	}
}

func (s *story) show(ctx context.Context) error {
	p, err := s.ledger(ctx)
	if err == nil {
		fmt.Fprintln(s.out)
		draw(s.out, p)
	}
	return err
}

func (s *story) say(ctx context.Context, line string) {
	pause(ctx, s.pace)
	fmt.Fprintf(s.out, "\n%s\n", line)
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
