package lsc

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const usage = `want {"point": NAME, "state": STATE} with "at": [X, Y] if the point's place is known, or {"position": [X, Y]}, or both`

// OnRequest takes a reading, the agent's position, or both. It takes neither
// if either is malformed.
func (a *agent) OnRequest(request []byte) error {
	fields, err := readObject(request, "point", "state", "at", "position")
	if err == nil && len(fields) == 0 {
		err = errors.New("it holds no reading and no position")
	}
	if err != nil {
		return fmt.Errorf("%w; %s", err, usage)
	}
	position, err := readPlace("the position", fields["position"])
	if err != nil {
		return err
	}
	var r *reading
	if position == nil || len(fields) > 1 {
		if r, err = readReading(fields); err != nil {
			return err
		}
	}
	if !a.begin() {
		return errors.New("this node has not reached a height at which it is a member; try again shortly")
	}
	if members, h := len(a.state.voters.IDs()), a.rules.minSigners; r != nil && members < h {
		return fmt.Errorf("a change needs %d signers (min_signers), and the network has only %d", h, members)
	}
	if position != nil {
		a.heading.Give(*position)
		a.walk()
	}
	if r != nil {
		a.read(r.point, r.state, r.place)
	}
	return nil
}

// readObject ignores letter case in keys, and leaves out those that are null.
func readObject(text []byte, keys ...string) (map[string]json.RawMessage, error) {
	if !utf8.Valid(text) || !json.Valid(text) {
		return nil, errors.New("it is not JSON in UTF-8")
	}
	d := json.NewDecoder(bytes.NewReader(text))
	if open, _ := d.Token(); open != json.Delim('{') {
		return nil, errors.New("it is not a JSON object")
	}
	fields := map[string]json.RawMessage{}
	for d.More() {
		token, _ := d.Token() // the text is valid, so this is a key
		key := strings.ToLower(strings.TrimSpace(fmt.Sprint(token)))
		var value json.RawMessage
		switch err := d.Decode(&value); {
		case err != nil:
			return nil, err
		case !slices.Contains(keys, key):
			return nil, fmt.Errorf("the key %.40q is unknown", key)
		case fields[key] != nil:
			return nil, fmt.Errorf("the key %q is given twice", key)
		case string(value) != "null":
			fields[key] = value
		}
	}
	return fields, nil
}

func readReading(fields map[string]json.RawMessage) (r *reading, err error) {
	r = new(reading)
	if r.point, err = readText("point", fields["point"]); err != nil {
		return nil, err
	}
	if r.state, err = readText("state", fields["state"]); err != nil {
		return nil, err
	}
	r.place, err = readPlace(`the point's place, "at",`, fields["at"])
	return r, err
}

// readText takes a number or a truth value as it is spelt.
func readText(what string, raw json.RawMessage) (string, error) {
	text := string(raw)
	switch {
	case raw == nil:
		return "", fmt.Errorf("the reading has no %s; %s", what, usage)
	case raw[0] == '{' || raw[0] == '[':
		return "", fmt.Errorf("the %s is %.40s: want text or a number", what, raw)
	case raw[0] == '"':
		if err := json.Unmarshal(raw, &text); err != nil {
			return "", err
		}
	}
	text = strings.TrimSpace(text)
	return text, checkText(what, text)
}

func readPlace(what string, raw json.RawMessage) (*Place, error) {
	if raw == nil {
		return nil, nil
	}
	var parts []json.RawMessage
	var p Place
	if json.Unmarshal(raw, &parts) != nil || len(parts) != len(p) {
		return nil, fmt.Errorf("%s is %.60s: want two numbers, [X, Y]", what, raw)
	}
	for i, part := range parts {
		if err := p[i].UnmarshalJSON(part); err != nil {
			return nil, fmt.Errorf("%s has a bad %s: %w", what, "XY"[i:i+1], err)
		}
	}
	return &p, nil
}

// UnmarshalJSON reads a number of units, quoted or not, to the nearest thousandth.
func (c *Coordinate) UnmarshalJSON(raw []byte) error {
	var number json.Number
	if json.Unmarshal(raw, &number) != nil || number == "" {
		return fmt.Errorf("%.40s is not a number", raw)
	}
	// The checks on length keep the exact arithmetic small.
	_, exponent, _ := strings.Cut(strings.ToLower(number.String()), "e")
	if len(number) <= 64 && len(exponent) <= 4 {
		if exact, ok := new(big.Rat).SetString(number.String()); ok {
			n, err := strconv.ParseInt(exact.Mul(exact, big.NewRat(int64(perUnit), 1)).FloatString(0), 10, 64)
			if *c = Coordinate(n); err == nil && *c >= -maxCoordinate && *c <= maxCoordinate {
				return nil
			}
		}
	}
	return fmt.Errorf("%.40s is out of range: want at most 64 digits, from %s to %s", raw, -maxCoordinate, maxCoordinate)
}
