import {get} from './api.js';
import {$, changed, clock, el, link, put, say, size, whole} from './dom.js';
import {facts, openSheet} from './sheet.js';

export function showBlocks(blocks) {
  const body = $('blocks').tBodies[0];
  // At hundreds of blocks a second, nobody could pick a row that moved.
  const held = body.querySelector('button') && (matchMedia('(hover: hover)').matches && body.matches(':hover') || body.querySelector(':focus-visible'));
  say($('blocks-note'), held ? 'held still while you choose' : '');
  if (held || $('sheet').open || !changed(body, blocks)) return;
  put(body, blocks.length === 0 ? el('tr', {}, el('td', {class: 'empty', colspan: 4}, 'No block yet.')) : blocks.map(b =>
    el('tr', {},
      el('td', {}, link(whole(b.height), () => openBlock(b.height))), el('td', {}, clock(b.time_ms)), el('td', {}, b.leader),
      el('td', {class: 'figure'}, b.round > 0 ? el('span', {class: 'chip warn'}, b.round) : b.round),
      el('td', {class: 'figure'}, whole(b.txs)), el('td', {class: 'figure'}, size(b.bytes)))));
}

const shown = e => (e.hex ? '0x' : '') + e.text + (e.cut ? '…' : '');
const verdict = code => el('span', {class: code === 0 ? 'chip good' : 'chip bad'}, code === 0 ? 'ok' : `code ${code}`);
const button = (text, click) => el('button', {click}, text);

export function openBlock(height, from = 0) {
  openSheet(`Block ${whole(height)}`, async () => {
    const b = await get('block', {height, from}), end = from + b.list.length;
    return [
      facts([
        ['time', new Date(b.time_ms).toISOString()], ['leader', b.leader],
        ['final', `in round ${b.round}, by ${b.signers} ${b.fast ? 'prepares (fast finality)' : 'commits'}`], ['size', size(b.bytes)],
        ['hash', el('code', {}, b.hash)], ['app hash before', el('code', {}, b.app_hash || '–')],
        ...b.adopts ? [['adopts', `rules ${b.adopts} from the next block on, with the consent of ${b.consented.join(', ')}`]] : [],
      ]),
      el('h3', {}, b.txs === 0 ? 'No transactions' : `Transactions ${whole(from + 1)} to ${whole(end)} of ${whole(b.txs)}`),
      el('ul', {class: 'list txs'}, b.list.map(t =>
        el('li', {}, link(el('code', {}, shown(t.body) || '(empty)'), () => openTx(height, {index: t.index})), verdict(t.code)))),
      el('div', {class: 'row'},
        from > 0 && button('Earlier transactions', () => openBlock(height, from - b.page_size)),
        end < b.txs && button('Later transactions', () => openBlock(height, end)),
        button('Previous block', () => openBlock(BigInt(height) - 1n)), button('Next block', () => openBlock(BigInt(height) + 1n))),
    ];
  });
}

// where is {index} or {hash}.
export function openTx(height, where) {
  openSheet('Transaction', async () => {
    const t = await get('tx', {height, ...where});
    return [
      el('pre', {}, shown(t.body)),
      facts([
        ['result', verdict(t.code)], ['block', link(whole(height), () => openBlock(height))], ['index', t.index], ['size', size(t.body.bytes)],
        ['gas used', whole(t.gas_used)], ['log', shown(t.log) || '–'], ['hash', el('code', {}, t.hash)],
      ]),
      t.events.length > 0 && [el('h3', {}, 'Events'), facts(t.events.map(pair => pair.map(shown)))],
    ];
  });
}

$('find').addEventListener('submit', event => {
  event.preventDefault();
  openBlock($('find-height').value);
});
