package sim

import "github.com/renown-bft/renown/internal/consensus/replica"

// scheduleConsents has operators consent. One whose node is down waits for it.
func (w *world) scheduleConsents() {
	for _, c := range w.plan.Consents {
		w.holdUntil(c.At, func() {
			n := w.nodes[c.Node]
			w.trace(n, "consents to rules %d", w.plan.RulesVersion+1)
			n.consented = true
			n.consent()
		})
	}
}

// consent tells a running replica of its operator's consent, if there is one.
func (n *node) consent() {
	if n.consented && n.up() {
		n.answer(0, replica.Consented{Rules: n.w.plan.RulesVersion + 1})
	}
}
