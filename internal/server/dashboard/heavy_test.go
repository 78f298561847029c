//go:build heavy

package dashboard_test

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
	"github.com/renown-bft/renown/internal/server/dashboard"
	"github.com/renown-bft/renown/test/proctest"
)

const (
	markup = `<img src=x onerror="window.hacked=1">`
	// untouched holds while no user's text has become an element or run.
	untouched = `!window.hacked && document.querySelectorAll('img').length === 1`
)

func row(id int, selector string) string {
	return fmt.Sprintf(`#members [data-id="%d"] %s`, id, selector)
}

func TestHeavyAnOperatorSendsStopsAndStarts(t *testing.T) {
	homes := writeHomes(t, "renown")
	network, b := proctest.Up(t, homes), newBrowser(t)
	b.open(homes[0].Config.RPC.Listen)
	b.see("#health", "Healthy")

	b.press("#tx", "note="+markup+kb.Enter)
	b.see("#receipt", "Committed in block")
	b.press("#receipt button", kb.Enter)
	b.see("#sheet pre", "note="+markup)
	b.until(untouched)
	b.shoot("transaction")
	b.press("#sheet .facts button", kb.Enter)
	b.see("#sheet .txs", "note="+markup)
	b.shoot("block")
	b.do(chromedp.KeyEvent(kb.Escape))
	b.press("#tx", "no equals sign"+kb.Enter)
	b.see("#receipt", "The app rejected it")
	b.press("#tx", "colour=green"+kb.Enter)
	b.see("#receipt", "Committed")

	// The member that serves the page goes, and the page lives on.
	b.click("#load")
	b.until(`document.getElementById('height').textContent.replace(',', '') > 60`)
	b.click(row(0, ".flip"))
	b.see("#node", "node1")
	b.see(row(0, ".chip"), "missing")
	b.see(row(0, ".why"), "gets no turn")
	b.see("#health", "the chain records node0 as missing")
	b.see("#incidents", "node0 went missing")
	b.until(`document.querySelector('#route .dot.bad') && Number(document.getElementById('rate').textContent) > 0`)
	b.shoot("light")
	b.until(`getComputedStyle(document.body).backgroundColor === 'rgb(244, 245, 247)'`)
	b.look(1280, 800, "dark")
	b.until(`getComputedStyle(document.body).backgroundColor === 'rgb(16, 19, 24)'`)
	b.shoot("dark")
	b.look(375, 740, "light")
	b.shoot("phone")
	b.look(1280, 800, "light")

	b.see(row(0, ".flip"), "Start")
	b.press(row(0, ".flip"), kb.Enter)
	b.see("#node", "node0")
	b.see("#incidents", "node0 came back")
	b.see(row(0, ".chip"), "voter")
	b.see("#health", "Healthy")
	b.press(row(0, ".link"), kb.Enter)
	b.see("#sheet .list", "went missing")
	b.shoot("member")
	b.do(chromedp.KeyEvent(kb.Escape))

	// With nobody in its place, the page says so, and then finds the node again.
	require.NoError(t, network.StopMember(0))
	b.see("#health", "No answer from the node")
	require.NoError(t, network.StartMember(t.Context(), 0))
	b.see("#health", "Healthy")
	require.Empty(t, b.faults())
}

func (b *browser) serve(p *played) {
	server := httptest.NewServer(p.handler)
	b.t.Cleanup(server.Close)
	b.open(server.Listener.Addr().String())
}

func TestHeavyEveryPictureKeepsNamesAsText(t *testing.T) {
	b := newBrowser(t)
	names := []string{markup, "evil\u202etxt.exe", strings.Repeat("W", 200)}
	for _, c := range []struct {
		protocol, layout string
		members          int
	}{
		{"pbft", "mesh", 7}, {"bw-pbft", "mesh", 40}, {"sp-pbft", "star", 40}, {"crhcm", "tree", 16}, {"crhcm", "tree", 200}, {"cgg-cp", "advised", 14}, {"cgg-cp", "advised", 200},
	} {
		p := play(t, c.protocol, c.members, names...)
		p.run(10)
		p.Habits[2] = protocoltest.Dead
		p.run(30)
		b.serve(p)
		b.until(fmt.Sprintf(`document.querySelectorAll('#route[data-layout=%s] .dot').length === %d`, c.layout, c.members))
		b.see(row(0, ".link"), markup)
		b.see(row(1, ".link"), `evil\u202etxt.exe`)
		b.see("#route", markup)
		b.until(`document.querySelector('#members .spark path') && !document.querySelector('.flip:not([hidden])') && document.getElementById('load-label').hidden`)
		b.until(untouched)
		b.shoot(fmt.Sprint(c.protocol, "-", c.members))
	}

	p := play(t, "lsc", 7, names...)
	agents := protocoltest.NewAgents(p.Net)
	agents.Statements()
	for id := range chain.MemberID(7) {
		require.NoError(t, agents.Of(id).OnRequest(fmt.Appendf(nil, `{"position": [%d, %d]}`, 10*id, id*id*7%31)))
	}
	p.add(protocoltest.Block{Statements: agents.Statements()})
	p.run(1)
	// A point needs agents that talk to each other, which a played chain lacks.
	state := *p.State
	state.Protocol = withSites{state.Protocol, []protocol.Site{
		{Name: "road-17", State: "blocked", At: protocol.Spot{38_000, 12_000}, Height: 2, Signers: []chain.MemberID{3, 4, 6}},
		{Name: markup, State: markup, At: protocol.Spot{9_000, 22_000}, Height: 1, Signers: []chain.MemberID{1, 2}},
	}}
	p.now.Store(&state)
	b.serve(p)
	b.see("#sites", markup+" "+markup)
	b.until(`document.querySelectorAll('#map .dot').length === 7 && document.querySelectorAll('#map .site').length === 2 && ` + untouched)
	b.shoot("lsc")
	b.look(375, 740, "dark")
	b.shoot("lsc-phone")
	require.Empty(t, b.faults())

	// The checks can fail: the policy refuses markup and a request outside the page's origin.
	other := httptest.NewServer(dashboard.Handler(func() *dashboard.View { return nil }, nil))
	t.Cleanup(other.Close)
	b.until(`(() => { try { document.body.innerHTML = '<b>'; } catch { return true; } })()`)
	b.until(fmt.Sprintf(`new Image().src = %q`, other.URL+"/ui/icon.svg"))
	require.Eventually(t, func() bool { return strings.Contains(fmt.Sprint(b.faults()), other.URL) }, patience, 10*time.Millisecond)
}

type withSites struct {
	protocol.State
	sites []protocol.Site
}

func (s withSites) Chart() protocol.Chart {
	return protocol.Chart{Agents: s.State.(protocol.Charted).Chart().Agents, Sites: s.sites}
}

func TestHeavyThePageKeepsUpWithManyMembersAndBlocks(t *testing.T) {
	p, b := play(t, "renown", 200), newBrowser(t)
	p.Gap = 2 * time.Millisecond
	b.serve(p)
	b.see("#members-note", "200")
	p.Habits[150], p.Habits[151] = protocoltest.Dead, protocoltest.Mute
	began, tick := time.Now(), time.Tick(100*time.Millisecond)
	for range 30 {
		<-tick
		p.run(50)
	}
	b.see("#height", "1,500")
	b.see("#members tbody tr", "node150")
	b.see("#incidents", "node150 went missing")
	b.mu.Lock()
	requests := len(b.requests)
	b.mu.Unlock()
	require.Less(t, float64(requests), 25+5*time.Since(began).Seconds(), "requests follow the clock, not the blocks")
	b.shoot("200-members")
	b.press("#filter", "node19")
	b.until(`document.querySelectorAll('#members tbody tr:not([hidden])').length === 11`)
	require.Empty(t, b.faults())
}
