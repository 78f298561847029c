package compat

import (
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// difference is one that we mean. It has a row in docs/cometbft.md.
type difference struct {
	row string
	// names must stand in the row.
	names []string
	// rules say where the comparison may meet it. Without any, the tour does not show it.
	rules []rule
}

type rule struct {
	where  *regexp.Regexp
	allows func(gap) bool
	// byChance says that the engines may happen to agree.
	byChance bool
}

// in makes a rule for the gaps whose place ends in the pattern.
func in(pattern string, allows func(gap) bool) rule {
	return rule{where: regexp.MustCompile("(" + pattern + ")$"), allows: allows}
}

func byChance(r rule) rule {
	r.byChance = true
	return r
}

func words(text string) []string { return strings.Fields(text) }

// meant is every difference from CometBFT v0.40.0 that Renown keeps.
var meant = []difference{
	{"Idle chain", words("empty_block_interval"), nil},
	{"Busy chain", words("timeout_commit"), nil},
	{"Proposer", words("proposer_address proposer_priority"), []rule{
		byChance(in(`\.proposer_address`, sameLength)),
		in(`^validators.*\.proposer_priority`, always("0")),
	}},
	{"Block time", words("time genesis_time"), []rule{in(`\.(time|timestamp|Timestamp|(latest|earliest)_block_time)`, sameRole)}},
	{"Block hashes", words("parts last_commit_hash evidence_hash"), []rule{
		in(`(^(ProcessProposal|ExtendVote|VerifyVoteExtension|FinalizeBlock) .*:|block_id)\.hash|\.(latest|earliest)_block_hash`, sameRole),
		in(`block_id\.parts\.hash|header\.(last_commit|evidence)_hash`, sameLength),
	}},
	{"Block size", words("max_tx_bytes block_size"), []rule{
		in(`^PrepareProposal .*:\.max_tx_bytes`, func(g gap) bool { return number(g.ours) > 0 && within(g, 16<<10) }),
		in(`\.block_metas\.block_size`, func(g gap) bool { return number(g.ours) > 0 && within(g, 1<<10) }),
	}},
	{"Last commit", nil, nil},
	{"Vote extensions", words("VerifyVoteExtension"), []rule{in(`^VerifyVoteExtension \d+ of its own at \w+:`, always(absence{}))}},
	{"Misbehaviour", words("DUPLICATE_VOTE max_age_num_blocks"), nil},
	{"App version", words("version.app"), []rule{
		in(`^consensus_params [1-4]:.*\.version\.app`, are("0", "7")),
		// The heights between the tour's update of the gas and that of the version.
		in(`header\.version\.app`, are(absence{}, "7")),
		in(`^(status later|net_info):.*\.protocol_version\.app`, are("7", "8")),
	}},
	{"Snapshots", words("sender"), []rule{byChance(in(`^ApplySnapshotChunk .*:\.sender`, sameLength))}},
	{"Agreed entries", words("FinalizeBlock renown/agreed/1="), nil},
	{"Unusable updates", nil, nil},
	{"Key types", words("pub_key_types"), nil},
	{"Genesis state", words("app_state"), nil},
	{"gRPC", nil, nil},
	{"Errors in the application", words("Query CheckTx"), nil},

	{"Replays", words("broadcast_tx_commit"), []rule{in(`^broadcast_tx_commit of what succeeded:\.(error|result)`, resultForError)}},
	{"Failed transactions", words("tx_search"), []rule{
		in(`^tx_search app.key='spend':\.result\.(total_count|txs(\.height|\.tx_result\.code|\.tx_result\.codespace)?)`, present),
	}},
	{"Broadcasts without waiting", words("broadcast_tx_async"), []rule{in(`^broadcast_tx_async .*:\.result\.(code|data|log|codespace)`, func(g gap) bool { return isZero(g.theirs) })}},
	{"Numbers in a search", words("100stake"), []rule{in(`^tx_search app.amount>50:\.result\.(total_count|txs)`, present)}},
	{"Error codes", words("-32602 -32603 -32002 -32003"), []rule{
		in(`( of height (0|-1)|height=0| below 0| beyond the last( page)?| in no order| of nonsense):\.error\.(code|message)`, recoded(-32602, "Invalid params")),
		in(`^block by URL height=0:\.http`, are(500.0, 400.0)),
		in(`^broadcast_tx_sync of what is pending:\.error\.(code|message)`, recoded(-32002, "Pending")),
		in(`^broadcast_tx_sync of what succeeded:\.error\.(code|message)`, recoded(-32003, "Already committed")),
	}},
	{"Error texts", words("data"), []rule{
		in(`:\.error\.data`, func(g gap) bool {
			ours, worded := g.ours.(string)
			return worded && (g.theirs == absence{} || strings.Contains(ours, fmt.Sprint(g.theirs)))
		}),
		in(`^(block of a word|genesis_chunked beyond the last|tx_search in no order):\.error\.data`, present),
	}},
	{"Empty values", words("txs_results"), []rule{
		in(`^block_results.*:\.result\.txs_results`, are(nil, []any{})),
		in(`^event (Tx|NewBlock) \d+:.*\.(TxResult(\.result)?|result_finalize_block)\.\w+`, func(g gap) bool { return g.theirs == absence{} && isZero(g.ours) }),
	}},
	{"Signatures", words("signature timestamp"), []rule{
		in(`\.(signatures|vote_a|vote_b)\.signature`, sameLength),
		in(`\.signatures\.timestamp`, present),
	}},
	{"Evidence in a block", words("evidence"), nil},
	{"Node information", words("version p2p channels listen_addr listeners rpc_address consensus"), []rule{
		in(`\.node_info\.version`, always("0.38.0+renown")),
		in(`\.protocol_version\.p2p`, always("0")),
		in(`\.node_info\.channels`, always("")),
		in(`\.node_info\.listen_addr|^status.*\.rpc_address`, sameRole),
		in(`^net_info:\.result\.listeners`, func(g gap) bool { return g.theirs == "Listener(@)" && present(g) }),
		in(`^status.*:\.result\.consensus`, func(g gap) bool { return g.theirs == absence{} }),
	}},
	{"Peers", words("is_outbound connection_status tx_index Channels AvgRate"), []rule{
		byChance(in(`\.peers\.is_outbound`, present)),
		in(`\.peers\.node_info\.other\.tx_index`, always("off")),
		in(`\.peers\.node_info\.other\.rpc_address`, always("")),
		in(`\.connection_status\.Channels`, always(absence{})),
		in(`Monitor\.(Samples|InstRate|CurRate|PeakRate|Idle)`, always("0")),
		in(`Monitor\.(Bytes|AvgRate|Duration)|\.connection_status\.Duration`, func(g gap) bool { return number(g.ours) > 0 }),
		in(`Monitor\.Start`, present),
	}},
	{"Events", nil, []rule{in(`^subscribe to rounds:\.(error|result)`, errorForResult)}},
	{"Missing routes", words("consensus_state dump_consensus_state broadcast_evidence"), []rule{
		in(`^(dump_)?consensus_state:\.(error|result)`, errorForResult),
		in(`^broadcast_evidence:\.error\.(code|message)`, recoded(-32601, "Method not found")),
		in(`^broadcast_evidence:\.error\.data`, present),
	}},
	{"Limits", words("max_body_bytes"), []rule{in(`^broadcast_tx_sync of too much:\.(id|http|error\.\w+)`, present)}},
	{"CORS", words("cors_allowed_origins rpc.origins"), nil},

	{"Sentry nodes", nil, nil},
	{"Full nodes", words("p2p.observers"), nil},
	{"Rollback", []string{"renown rollback"}, nil},
	{"Metrics", words("renown_ cometbft_"), nil},
	{"Readiness", words("catching_up"), nil},
}

func sameRole(g gap) bool { return g.sameRole }

func present(g gap) bool { return g.ours != absence{} && g.ours != nil && g.ours != "" }

func sameLength(g gap) bool {
	theirs, _ := g.theirs.(string)
	ours, _ := g.ours.(string)
	return len(ours) == len(theirs) && ours != ""
}

func always(ours any) func(gap) bool { return func(g gap) bool { return g.ours == ours } }

func are(theirs, ours any) func(gap) bool {
	return func(g gap) bool { return reflect.DeepEqual([]any{theirs, ours}, []any{g.theirs, g.ours}) }
}

// recoded is an error that CometBFT calls internal.
func recoded(code float64, message string) func(gap) bool {
	return func(g gap) bool { return are(-32603.0, code)(g) || are("Internal error", message)(g) }
}

func errorForResult(g gap) bool {
	if strings.HasSuffix(g.where, ".error") {
		return g.theirs == absence{}
	}
	return g.ours == absence{}
}

func resultForError(g gap) bool {
	return errorForResult(gap{where: g.where, theirs: g.ours, ours: g.theirs})
}

func isZero(value any) bool {
	return slices.ContainsFunc([]any{nil, "", "0", 0.0, []any{}}, func(zero any) bool { return reflect.DeepEqual(value, zero) })
}

// number reads one that JSON holds with or without quotes, and is 0 for anything else.
func number(value any) float64 {
	n, _ := strconv.ParseFloat(fmt.Sprint(value), 64)
	return n
}

func within(g gap, most float64) bool {
	apart := number(g.theirs) - number(g.ours)
	return -most <= apart && apart <= most
}

// judge gives the gaps that no rule allows, and the rules that should have met one and did not.
func judge(gaps []gap) (unmeant, stale []string) {
	met := map[*regexp.Regexp]bool{}
	for _, g := range gaps {
		allowed := false
		for _, d := range meant {
			for _, r := range d.rules {
				if r.where.MatchString(g.where) && r.allows(g) {
					allowed, met[r.where] = true, true
				}
			}
		}
		if !allowed {
			unmeant = append(unmeant, g.String())
		}
	}
	for _, d := range meant {
		for _, r := range d.rules {
			if !met[r.where] && !r.byChance {
				stale = append(stale, fmt.Sprint(d.row, ": ", r.where))
			}
		}
	}
	return unmeant, stale
}

// untold gives what the manual's section on differences leaves out.
func untold(manual string) (missing []string) {
	_, section, _ := strings.Cut(manual, "\n## What differs\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, d := range meant {
		_, row, listed := strings.Cut(section, "\n| "+d.row+" | ")
		row, _, _ = strings.Cut(row, "\n")
		if !listed {
			missing = append(missing, d.row)
		}
		for _, name := range d.names {
			if listed && !strings.Contains(row, name) {
				missing = append(missing, d.row+": "+name)
			}
		}
	}
	return missing
}

func TestTheManualGivesEveryDifferenceThatWeMean(t *testing.T) {
	text, err := os.ReadFile("../../docs/cometbft.md")
	require.NoError(t, err)
	require.Empty(t, untold(string(text)))

	cut := strings.NewReplacer("| Sentry nodes |", "| Guards |", "proposer_priority", "priority").Replace(string(text))
	require.Equal(t, []string{"Proposer: proposer_priority", "Sentry nodes"}, untold(cut))
}
