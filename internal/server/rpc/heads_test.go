package rpc

import (
	"testing"

	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func TestHeadsLeadFromTheGenesisToTheTip(t *testing.T) {
	n := start(t)
	state := n.state()
	n.eventful()
	for n.state().Height <= headsAtOnce+2 {
		n.commit()
	}
	n.decide()
	first := resultAs[api.Heads](t, n.get("/heads?from=1"))
	equal(t, "the first page", len(first.Heads), headsAtOnce)
	rest := resultAs[api.Heads](t, n.get("/heads?from=1001&to=9999"))
	certificates := append(first.Certificates, rest.Certificates...)
	for i, encoded := range append(first.Heads, rest.Heads...) {
		head, certificate := must(wire.DecodeHead(encoded))(t), must(wire.DecodeCertificate(certificates[i]))(t)
		check(t, state.CheckHead(head))
		check(t, state.LineupWith(head.Records.Updates).Final(certificate))
		state = state.Apply(head)
		equal(t, "certified", certificate.Block, state.Parent)
	}
	equal(t, "tip", state.Hash(), n.state().Hash())
	equal(t, "a short range", len(resultAs[api.Heads](t, n.get("/heads?from=2&to=3")).Heads), 2)
	says(t, n.get("/heads?from=3&to=2").Error, "from <= to")
	says(t, n.get("/heads?from=1003").Error, "height 1002")
}
