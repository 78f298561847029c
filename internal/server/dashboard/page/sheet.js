// One dialog shows a member, a block or a transaction, as it stood when opened.

import {$, el, put, say} from './dom.js';

let newest = 0;

export async function openSheet(title, load) {
  const turn = ++newest;
  const body = await load().catch(error => el('p', {class: 'trouble', role: 'alert'}, error.message));
  if (turn !== newest) return;
  say($('sheet-title'), title);
  put($('sheet-body'), body);
  if (!$('sheet').open) $('sheet').showModal();
  $('sheet-close').focus();
}

export const facts = pairs => el('dl', {class: 'facts'}, pairs.map(([name, value]) => [el('dt', {}, name), el('dd', {}, value)]));

$('sheet-close').addEventListener('click', () => $('sheet').close());
