import {$, clock, figure, say, span, spark, whole} from './dom.js';

// A rate is the mean over windowMs, and a line holds the last pointsKept seconds.
const windowMs = 3000, pointsKept = 60;

let source, recent = [], plottedAt = 0, latency = null;
const lines = {rate: [], latency: [], pending: []};

export function showFigures(s) {
  const now = s.totals;
  // Totals begin again with each run of a node.
  if (source !== s.node || now.blocks < recent.at(-1).blocks || now.at_ms < recent.at(-1).at_ms) recent = [];
  source = s.node;
  recent = [...recent.filter(t => now.at_ms - t.at_ms <= windowMs), now];
  const [then] = recent, seconds = (now.at_ms - then.at_ms) / 1000;
  const rate = name => seconds > 0 ? (now[name] - then[name]) / seconds : 0;
  if (now.timed > then.timed) latency = (now.latency_ms - then.latency_ms) / (now.timed - then.timed);
  else if (latency === null && now.timed > 0) latency = now.latency_ms / now.timed;

  say($('height'), whole(s.height));
  say($('height-note'), s.round > 0 ? `the next is in round ${s.round}` : s.blocks.length > 0 ? `newest at ${clock(s.blocks[0].time_ms)}` : 'no block yet');
  say($('rate'), figure(rate('txs')));
  say($('rate-note'), rate('blocks') > 0 ? `${figure(rate('blocks'))} blocks/s` : s.pending > 0 ? 'waiting' : 'idle');
  say($('latency'), latency === null ? '–' : span(latency));
  say($('pending'), whole(s.pending));

  if (seconds === 0 || Math.abs(now.at_ms - plottedAt) < 1000) return;
  plottedAt = now.at_ms;
  for (const [name, value] of Object.entries({rate: rate('txs'), latency, pending: s.pending})) {
    lines[name] = [...lines[name], value].slice(-pointsKept);
    spark($(name + '-line'), lines[name], 0, Math.max(...lines[name]) || 1);
  }
}
