// The route as a picture. A layout gives spots and edges, and showRoute draws them.

import {$, changed, counted, el, put, say, short, svg} from './dom.js';
import {label} from './labels.js';
import {openMember, toneOf} from './members.js';

const width = 400, height = 280;
// Beyond so many members, names would overlap, and show only on pointing.
const named = 16;

const round = n => Math.round(n * 10) / 10;
const turn = (i, count) => 2 * Math.PI * i / count - Math.PI / 2;
const radiusFor = (count, room) => Math.max(1.8, Math.min(8, room / count / 2.6));

// onOval is a spot at a fraction of the way from the centre to the rim.
const onOval = (angle, far) => ({x: width / 2 + 160 * far * Math.cos(angle), y: height / 2 + 115 * far * Math.sin(angle), above: Math.sin(angle) < -0.1});

function ring(picture, ids, far, {start = 0, ...look} = {}) {
  ids.forEach((id, i) => picture.spots.set(id, {...onOval(turn(i + start, ids.length), far), r: radiusFor(ids.length, 860 * far), ...look}));
}

function star(picture, route, others) {
  const rest = route.voters.filter(id => id !== route.leader);
  picture.spots.set(route.leader, {x: width / 2, y: height / 2, r: 11, label: true});
  ring(picture, rest, others.length > 0 ? 0.68 : 1);
  ring(picture, others, 1, {start: 0.5});
  for (const id of rest) picture.edges.push([route.leader, id, rest.length > 40 ? 'faint' : '']);
}

function mesh(picture, route, others) {
  const ids = route.voters, half = Math.floor(ids.length / 2), stride = Math.ceil(ids.length * half / 500);
  ring(picture, ids, others.length > 0 ? 0.68 : 1, {start: 0.5});
  ring(picture, others, 1);
  for (let step = 1; step <= half; step += stride) {
    ids.slice(0, 2 * step === ids.length ? half : ids.length).forEach((id, i) => picture.edges.push([id, ids[(i + step) % ids.length], ids.length > 10 ? 'faint' : '']));
  }
  if (stride > 1) picture.note = '; not every link is drawn';
}

// advised keeps each referee's players beside it.
function advised(picture, route, others) {
  const first = new Map(route.advice.toReversed()), groups = route.voters.map(voter => others.filter(id => first.get(id) === voter));
  const rim = groups.map(() => []), idle = others.filter(id => !first.has(id));
  idle.forEach((id, i) => rim[i % rim.length].push(id));
  ring(picture, route.voters, 0.52, {start: 0.5, label: route.voters.length <= 8});
  groups.forEach((players, g) => [...players, ...rim[g]].forEach((id, i, all) => picture.spots.set(id,
    {...onOval(turn(g + 0.08 + 0.84 * (i + 0.5) / all.length, groups.length), 1), r: Math.min(6, radiusFor(all.length * groups.length, 720))})));
  for (const id of route.voters) picture.edges.push([route.leader, id, 'trunk']);
  for (const [player, voter] of route.advice) picture.edges.push([player, voter, route.advice.length > 60 ? 'faint' : 'dashed']);
  picture.note = `, ${counted(first.size, 'player')}`;
}

// tree gives each cluster a cell: the supervisor, the upper pair, then the lower ring.
function tree(picture, route, others) {
  const count = route.clusters.length, columns = count <= 3 ? count : Math.ceil(Math.sqrt(count * 1.3));
  const cell = width / columns, tall = Math.min(250, cell * 1.35), top = 24;
  route.clusters.forEach((c, i) => {
    const x = (i % columns + 0.5) * cell, y = top + Math.floor(i / columns) * tall, radius = Math.min(cell * 0.3, tall * 0.23), r = Math.min(8, tall / 26);
    picture.spots.set(c.supervisor, {x, y: y + r, r: r * 1.25, above: true});
    picture.spots.set(c.primary, {x: x - radius, y: y + tall * 0.22, r, above: true});
    picture.spots.set(c.verifier, {x: x + radius, y: y + tall * 0.22, r, above: true});
    c.ring.forEach((id, j) => {
      const angle = turn(j, c.ring.length);
      picture.spots.set(id, {x: x + radius * Math.cos(angle), y: y + tall * 0.62 + radius * Math.sin(angle), r: Math.min(r * 0.85, radiusFor(c.ring.length, 6.3 * radius))});
      picture.edges.push([id, c.ring[(j + 1) % c.ring.length], '']);
    });
    for (const upper of [c.primary, c.verifier]) picture.edges.push([c.supervisor, upper, ''], [upper, c.ring[0], '']);
    picture.edges.push([route.leader, c.supervisor, 'trunk', tall * 0.16]);
  });
  const aside = [...route.voters.filter(id => !picture.spots.has(id)), ...others], perRow = aside.length > 8 ? 40 : 8;
  const bottom = top + Math.ceil(count / columns) * tall;
  aside.forEach((id, i) => picture.spots.set(id,
    {x: width * (i % perRow + 0.5) / Math.min(aside.length, perRow), y: bottom + 8 + 11 * Math.floor(i / perRow), r: perRow > 8 ? 3 : 6}));
  picture.height = bottom + (aside.length > 0 ? 22 + 11 * Math.ceil(aside.length / perRow) : 0);
  picture.note = ` in ${counted(count, 'cluster')}`;
}

function edge(a, b, look, arch) {
  const [x1, y1, x2, y2] = [a.x, a.y, b.x, b.y].map(round);
  return svg('path', {class: `edge ${look}`, d: arch ? `M${x1},${y1}Q${(x1 + x2) / 2},${Math.min(y1, y2) - arch} ${x2},${y2}` : `M${x1},${y1}L${x2},${y2}`});
}

// dot is one member, on the route or on the map.
export function dot(m, {x, y, r}, look) {
  return svg('circle', {class: `dot ${look}`, cx: round(x), cy: round(y), r: round(r), click: () => openMember(m.id)}, svg('title', {}, `${m.name}: ${m.role}`));
}

export function showRoute({route, members}) {
  if (!changed($('route'), [route, members.map(m => [m.id, m.role, toneOf(m)])])) return;
  const voters = new Set(route.voters), others = members.map(m => m.id).filter(id => !voters.has(id));
  const picture = {spots: new Map(), edges: [], height, note: ''};
  const layout = route.clusters ? tree : route.advice ? advised : route.kind === 'mesh' ? mesh : star;
  layout(picture, route, others);

  const troubled = new Set(members.filter(m => m.missing || m.unlinked).map(m => m.id)), dots = [], labels = [];
  // Those who matter are drawn last, and large enough to find among hundreds.
  const matters = m => m.id === route.leader || toneOf(m) !== '';
  for (const m of members.toSorted((a, b) => matters(a) - matters(b))) {
    const spot = picture.spots.get(m.id), leads = m.id === route.leader, tone = toneOf(m);
    if (matters(m)) spot.r = Math.max(spot.r, 5);
    dots.push(dot(m, spot, `${tone || (leads ? 'lead' : '')} ${voters.has(m.id) ? '' : 'hollow'}`));
    if (members.length <= named || spot.label || matters(m)) labels.unshift({...spot, text: short(m.name, 12)});
  }
  const edges = picture.edges.filter(([a, b]) => a !== b).map(([a, b, look, arch]) =>
    edge(picture.spots.get(a), picture.spots.get(b), troubled.has(a) || troubled.has(b) ? `${look} faint dashed` : look, arch));
  $('route').setAttribute('viewBox', `0 0 ${width} ${round(picture.height)}`);
  $('route').dataset.layout = layout.name;
  label(put($('route'), edges, dots), labels.slice(0, named), [...picture.spots.values()]);

  const voter = route.advice ? 'referee' : 'voter', tones = members.map(toneOf);
  say($('route-note'), `${route.kind} of ${counted(voters.size, voter)}${picture.note}${route.fast && !route.voters.some(id => troubled.has(id)) ? ' · fast finality' : ''}`);
  put($('legend'), [
    ['lead', 'leader', true], ['', voter, true], ['hollow', route.advice ? 'player or follower' : 'not voting', others.length > 0],
    ['warn', 'at risk', tones.includes('warn')], ['bad', 'missing or out', tones.includes('bad')],
  ].map(([look, text, shown]) => shown && el('li', {class: look}, text)));
}
