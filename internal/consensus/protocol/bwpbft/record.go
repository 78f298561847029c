package bwpbft

import (
	"encoding/json"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// record is a member's reward or punishment record for the last block, the
// RPr of Table 1, as a leaf of the records' tree (Figure 2).
func (s *state) record(id chain.MemberID) []byte {
	d, address := s.members[id].deeds, s.at.Members[id].Key.Address()
	counts := s.rules.dictionary(d)
	w := canon.NewWriter(40)
	canon.Put(w, s.at.Height-1)
	w.Fixed(address[:])
	w.Bool(d.bad())
	canon.PutAll(w, counts[:])
	return w.Encoded()
}

// leaves hashes the records of the members who have one and come before end.
func (s *state) leaves(end int) []chain.Hash {
	var leaves []chain.Hash
	for id := range end {
		if s.members[id].deeds != 0 {
			leaves = append(leaves, chain.LeafHash(s.record(chain.MemberID(id))))
		}
	}
	return leaves
}

func (s *state) recordsRoot() chain.Hash { return chain.MerkleRoot(s.leaves(len(s.members))) }

// provenRecord is the answer to the query "record".
type provenRecord struct {
	Height     chain.Height `json:"height"`
	Address    string       `json:"address"`
	Punishment bool         `json:"punishment"`
	Levels     [levels]int  `json:"levels"`
	Leaf       []byte       `json:"leaf"`
	Index      int          `json:"index"`
	Total      int          `json:"total"`
	Aunts      []string     `json:"aunts"`
	Root       string       `json:"root"`
}

// Query answers the topic "record", given {"member": name or address}, with
// that member's record for the last block and its Merkle proof.
func (s *state) Query(topic string, params []byte) ([]byte, error) {
	if topic != "record" {
		return nil, fmt.Errorf(`%w: got %q, want "record"`, protocol.ErrNoTopic, topic)
	}
	var query struct {
		Member string `json:"member"`
	}
	if err := protocol.ReadRequest(params, &query); err != nil {
		return nil, fmt.Errorf(`%w; want {"member": name or address}`, err)
	}
	id, err := protocol.NewDirectory(s.at.Members).Find(query.Member)
	if err != nil {
		return nil, err
	}
	d := s.members[id].deeds
	if d == 0 {
		return nil, fmt.Errorf("member %q was neither rewarded nor punished in block %d", query.Member, s.at.Height-1)
	}
	proof := chain.Prove(s.leaves(len(s.members)), len(s.leaves(int(id))))
	answer := provenRecord{
		Height: s.at.Height - 1, Address: s.at.Members[id].Key.Address().String(), Punishment: d.bad(), Levels: s.rules.dictionary(d),
		Leaf: s.record(id), Index: proof.Index, Total: proof.Total, Aunts: []string{}, Root: s.recordsRoot().String(),
	}
	for _, aunt := range proof.Aunts {
		answer.Aunts = append(answer.Aunts, aunt.String())
	}
	return json.Marshal(answer)
}
