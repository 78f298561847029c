import {get, post} from './api.js';
import {$, changed, clock, counted, el, figure, link, put, say, short, spark, svg, whole} from './dom.js';
import {facts, openSheet} from './sheet.js';

// Beyond so many, rows are one line, can be filtered, and those in trouble come first.
const few = 12;
const rows = new Map(); // by address
let members = [], switches, history = {scores: [], incidents: []}, range = [0, 0];

export const toneOf = m => m.level === 'good' ? '' : m.level;

function makeRow() {
  const r = {role: el('span', {class: 'chip'}), reach: el('span', {class: 'reach'}), score: el('td', {class: 'figure'}), why: el('td', {class: 'why'})};
  r.name = link('', () => r.member.id !== undefined && openMember(r.member.id));
  r.line = svg('svg', {class: 'spark', 'aria-hidden': true});
  r.flip = el('button', {class: 'flip', click: () => flip(r)});
  r.tr = el('tr', {}, el('td', {}, r.name), el('td', {}, r.role, r.reach), r.score, el('td', {}, r.line), r.why, el('td', {}, r.flip));
  return r;
}

const verbs = {running: 'Stop', stopped: 'Start', stopping: 'Stopping', starting: 'Starting'};

async function flip(r) {
  const verb = verbs[r.position];
  if (verb !== 'Stop' && verb !== 'Start') return;
  say($('flip-trouble'), await post(verb.toLowerCase(), {member: r.index}).then(() => '', error => error.message));
}

function fillRow(r, m) {
  r.index = switches?.findIndex(s => s.address === m.address) ?? -1;
  const own = switches?.[r.index];
  r.member = m;
  r.position = own?.position;
  if (!changed(r.tr, [m, own])) return;
  r.tr.className = toneOf(m);
  r.tr.dataset.id = m.id;
  say(r.name, m.name);
  say(r.role, m.role);
  say(r.reach, r.position === 'stopped' ? 'stopped' : m.unlinked ? 'no link' : '');
  say(r.score, m.score === undefined ? '' : figure(m.score));
  say(r.why, own?.trouble ?? m.why);
  r.flip.hidden = !own;
  if (own) {
    say(r.flip, verbs[r.position]);
    r.flip.setAttribute('aria-label', `${r.flip.textContent} ${r.name.textContent}`);
    r.flip.setAttribute('aria-disabled', r.position === 'stopping' || r.position === 'starting');
  }
}

export function showMembers(snapshot, board) {
  switches = board;
  if (snapshot) members = snapshot.members;
  else if (members.length === 0) members = board.map(({name, address}) => ({name, address, role: 'unknown', level: 'good', why: ''}));
  draw();
}

function draw() {
  const table = $('members'), body = table.tBodies[0], many = members.length > few;
  table.classList.toggle('many', many);
  table.classList.toggle('switched', Boolean(switches));
  $('filter').hidden = !many;
  const troubled = members.filter(toneOf).length, word = many ? $('filter').value.trim().toLowerCase() : '';
  say($('members-note'), `${whole(members.length)}${troubled > 0 ? `, of which ${troubled} in trouble` : ''}`);

  const present = new Set(members.map(m => m.address));
  for (const [address, r] of rows) {
    if (!present.has(address)) {
      r.tr.remove();
      rows.delete(address);
    }
  }
  // No row moves while a hand is on the table.
  const held = body.matches(':hover') || body.querySelector(':focus-visible');
  const rank = m => many ? ['bad', 'warn', ''].indexOf(toneOf(m)) : 0;
  members.toSorted((a, b) => rank(a) - rank(b)).forEach((m, i) => {
    if (!rows.has(m.address)) rows.set(m.address, makeRow());
    const r = rows.get(m.address);
    fillRow(r, m);
    r.tr.hidden = !`${m.name} ${m.role}`.toLowerCase().includes(word);
    if (!r.tr.isConnected || !held && body.children[i] !== r.tr) body.insertBefore(r.tr, body.children[i] ?? null);
  });
}

$('filter').addEventListener('input', draw);

const scoresOf = id => history.scores.map(sample => sample[id] ?? null);
const nameOf = id => members.find(m => m.id === id)?.name ?? 'A former member';
const blocksOf = c => c.from === c.height ? `block ${whole(c.height)}` : `blocks ${whole(c.from)}–${whole(c.height)}`;
const toneOfChange = c => ({'came back': 'good', 'failed to lead': 'warn', 'lost its standing': 'warn', 'went missing': 'bad', 'was proven faulty': 'bad'})[c.what] ?? '';

// All lines share one scale, so that members can be compared.
export function showHistory(h) {
  history = h;
  range = h.scores.flat().reduce(([low, high], v) => v === null ? [low, high] : [Math.min(low, v), Math.max(high, v)], [0, 0]);
  for (const r of rows.values()) spark(r.line, scoresOf(r.member.id), ...range);
  if (!changed($('incidents'), h.incidents)) return;
  put($('incidents'), h.incidents.length === 0 ? el('li', {class: 'empty'}, 'None in recent blocks.') : h.incidents.map(c =>
    el('li', {class: toneOfChange(c)},
      el('span', {}, el('bdi', {}, short(nameOf(c.member), 24)), ' ', el('b', {}, c.what)),
      el('small', {}, `${blocksOf(c)} · ${clock(c.time_ms)}`))));
}

function describe(c, i, all) {
  const moves = [c.role !== c.old_role && `${c.old_role} → ${c.role}`, c.score !== c.old_score && `score ${c.old_score} → ${c.score}`].filter(Boolean);
  return el('li', {class: toneOfChange(c)},
    el('span', {}, c.what !== '' && [el('b', {}, c.what), moves.length > 0 && ': '], moves.join(', ')),
    el('small', {}, `${blocksOf(c)} · ${clock(c.time_ms)}`),
    c.why !== all[i + 1]?.why && el('p', {class: 'soft'}, c.why));
}

export function openMember(id) {
  const m = members.find(m => m.id === id);
  if (!m) return;
  openSheet(m.name, async () => {
    const page = await get('member', {id}), scores = scoresOf(id), known = scores.filter(v => v !== null);
    return [
      el('p', {class: toneOf(m)}, el('span', {class: 'chip'}, m.role), ' ', m.why),
      facts([['score', m.score], ['power', whole(page.power)], ...page.details, ['address', el('code', {}, m.address)]]),
      known.length > 0 && [
        el('h3', {}, 'Score over time'),
        spark(svg('svg', {class: 'spark', 'aria-hidden': true}), scores, ...range),
        el('small', {}, `Between ${Math.min(...known)} and ${Math.max(...known)}, in ${counted(known.length, 'sample')} from block ${whole(history.first)} to ${whole(history.last)}.`),
      ],
      el('h3', {}, 'Changes'),
      el('ul', {class: 'list'}, page.changes.length > 0 ? page.changes.map(describe) : el('li', {class: 'empty'}, 'None in recent blocks.')),
    ];
  });
}
