// The page asks for a snapshot a few times a second, and for the slower parts once a second.

import {get, pause} from './api.js';
import {$, say} from './dom.js';
import {showBlocks} from './blocks.js';
import {showFigures} from './figures.js';
import {showMap} from './map.js';
import {showHistory, showMembers} from './members.js';
import {showRoute} from './route.js';
import {offerLoad} from './send.js';

const frameMs = 300, slowMs = 1000;
// A member's port is closed for a moment when it is stopped or started.
const graceMs = 2000;

let paused = false, snapshot = null, switches, heardAt = -Infinity;

function showHealth(level, line) {
  $('health').className = level;
  say($('health'), line);
  document.title = {good: '', warn: 'Degraded · ', bad: 'Not ready · '}[level] + 'Renown';
}

async function frame() {
  try {
    ({snapshot, switches} = await get('snapshot'));
  } catch (error) {
    if (performance.now() - heardAt > graceMs) {
      document.body.classList.add('stale');
      showHealth('bad', `No answer from the node (${error.message}). Trying again…`);
    }
    return;
  }
  heardAt = performance.now();
  document.body.classList.toggle('stale', !snapshot);
  offerLoad(Boolean(switches));
  showMembers(snapshot, switches);
  if (!snapshot) {
    showHealth('bad', switches.some(s => s.position === 'running') ? 'This member is stopping.' : 'No member is running. Start enough of them for a quorum.');
    return;
  }
  showHealth(snapshot.health.level, snapshot.health.line);
  for (const name of ['chain', 'protocol', 'node']) say($(name), snapshot[name]);
  say($('version'), `Renown ${snapshot.version}`);
  showFigures(snapshot);
  showBlocks(snapshot.blocks);
}

let shownHeight;

async function slowFrame() {
  const now = snapshot;
  if (!now?.route) return;
  showRoute(now);
  if (shownHeight === now.chain + now.height) return;
  // A failure shows in the health line, and the next turn asks again.
  const answers = await Promise.all([get('history'), now.charted && get('chart')]).catch(() => null);
  if (!answers) return;
  const [history, chart] = answers;
  showHistory(history);
  showMap(chart, now.members);
  shownHeight = now.chain + history.last;
}

async function repeat(step, ms) {
  for (;;) {
    if (!paused && !document.hidden) await step().catch(reportError);
    await pause(ms);
  }
}

$('pause').addEventListener('click', () => {
  paused = !paused;
  $('pause').setAttribute('aria-pressed', paused);
  say($('pause'), paused ? 'Resume' : 'Pause');
  if (paused) {
    $('health').className = '';
    say($('health'), 'Paused: this page is not being updated.');
  }
});

const themes = ['system', 'light', 'dark'];
$('theme').addEventListener('click', () => {
  themes.push(themes.shift());
  document.documentElement.dataset.theme = themes[0];
  say($('theme'), `Theme: ${themes[0]}`);
});

await frame();
repeat(frame, frameMs);
repeat(slowFrame, slowMs);
