import {get, pause, post} from './api.js';
import {openTx} from './blocks.js';
import {$, el, link, put, whole} from './dom.js';

const loadPauseMs = 100;
let newest = 0;

function tell(tone, ...parts) {
  $('receipt').className = tone;
  put($('receipt'), parts);
}

async function send(tx, current) {
  let r = await post('send', {}, tx);
  if (r.state === 'pending' && current()) tell('', 'Pending as ', el('code', {}, r.hash));
  for (let waitMs = 20; r.state === 'pending' && current(); waitMs = Math.min(2 * waitMs, 1000)) {
    await pause(waitMs);
    r = await get('fate', {hash: r.hash}).catch(() => r);
  }
  if (!current()) return;
  if (r.state === 'committed') tell('good', `Committed in block ${whole(r.height)}. `, link('See its result', () => openTx(r.height, {hash: r.hash})));
  else if (r.state === 'rejected') tell('bad', `The app rejected it: ${r.reason}`);
  else tell('warn', `This node no longer holds it (${r.state}). It is safe to send it again.`);
}

$('send').addEventListener('submit', event => {
  event.preventDefault();
  const turn = ++newest, current = () => turn === newest;
  tell('', 'Sending…');
  send($('tx').value, current).catch(error => current() && tell('bad', `Failed: ${error.message}.`));
});

// An idle chain makes no blocks, and so notices no stopped member. Only a local network gets this.
export function offerLoad(offered) {
  $('load-label').hidden = !offered;
  $('load').checked &&= offered;
}

let loading = false;

$('load').addEventListener('change', async () => {
  if (loading) return;
  for (loading = true; $('load').checked; await pause(loadPauseMs)) {
    // A refusal is expected while members are down, and the health line says why.
    await post('send', {}, `tick=${Date.now()}`).catch(() => {});
  }
  loading = false;
});
