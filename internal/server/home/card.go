package home

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
)

const maxNameBytes = 200

// member is a founder as a genesis and a card spell it.
type member struct {
	Name    string      `json:"name"`
	Key     hex32       `json:"key"`
	Power   chain.Power `json:"power"`
	Address string      `json:"address"`
}

func memberOf(f chain.Founder) member { return member{f.Name, hex32(f.Key), f.Power, f.Address} }

// founder brings the member into its one spelling, or names the key at fault.
func (m member) founder() (f chain.Founder, key string, err error) {
	// Editors differ in how they store an accent, and the genesis hash must not.
	name := textfile.Compose(strings.TrimSpace(m.Name))
	switch {
	case len(name) > maxNameBytes || !utf8.ValidString(name):
		return f, "name", fmt.Errorf("the name %q must be UTF-8 of at most %d bytes", textfile.Clip(name), maxNameBytes)
	case m.Key == hex32{}:
		return f, "key", errors.New("the member's key is missing")
	case m.Power < 1 || m.Power > chain.MaxTotalPower:
		return f, "power", fmt.Errorf("power is %d: want 1 to %d", m.Power, chain.MaxTotalPower)
	}
	address, err := optional(DialAddress)(m.Address)
	if err != nil {
		return f, "address", err
	}
	return chain.Founder{Member: chain.Member{Key: chain.PubKey(m.Key), Name: name, Power: m.Power}, Address: address}, "", nil
}

// CheckCard brings a card into its one spelling, or says what is wrong with it.
func CheckCard(card chain.Founder) (chain.Founder, error) {
	card, _, err := memberOf(card).founder()
	return card, err
}

type cardFile struct {
	versioned
	member
}

// ReadCard reads what a member publishes of itself. Its power defaults to 1.
func ReadCard(path string) (chain.Founder, error) {
	file := cardFile{member: member{Power: 1}}
	f, err := readJSON(path, &file, "want a card.json that `renown init` wrote")
	if err != nil {
		return chain.Founder{}, err
	}
	card, key, err := file.founder()
	if err != nil {
		return chain.Founder{}, f.At(key, err)
	}
	return card, nil
}

// WriteCard writes a card, which holds no secret.
func WriteCard(path string, card chain.Founder) error {
	return textfile.WriteJSON(path, cardFile{versioned{formatVersion}, memberOf(card)}, 0o644)
}

// AddCards makes the cards' holders the founders. An imported genesis may have
// its founders already: a card then adds a name and an address to one of them.
func AddCards(g *chain.Genesis, paths []string) error {
	imported := make(map[chain.PubKey]int, len(g.Founders))
	for i, f := range g.Founders {
		imported[f.Key] = i
	}
	seen := make(map[chain.PubKey]string, len(paths))
	for _, path := range paths {
		card, err := ReadCard(path)
		if err != nil {
			return err
		}
		if earlier, twice := seen[card.Key]; twice {
			return fmt.Errorf("%s and %s have the same key: each member needs its own", earlier, path)
		}
		seen[card.Key] = path
		switch i, known := imported[card.Key]; {
		case len(imported) == 0:
			g.Founders = append(g.Founders, card)
		case !known:
			return fmt.Errorf("%s: its key is no validator of the imported genesis: make that home with `renown init --import-key`", path)
		default:
			g.Founders[i].Name, g.Founders[i].Address = card.Name, card.Address
		}
	}
	return nil
}
