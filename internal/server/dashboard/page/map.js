// Agents are dots and points are diamonds, on a plane with y upwards.

import {$, changed, counted, el, put, say, short, svg, whole} from './dom.js';
import {label} from './labels.js';
import {toneOf} from './members.js';
import {dot} from './route.js';

const width = 400, height = 260, margin = 36;
const named = 16, listed = 100;

// fit keeps one scale for both axes, so that distances are true.
function fit(places) {
  const [xs, ys] = [0, 1].map(axis => places.map(p => p[axis])).map(v => [Math.min(...v), Math.max(...v)]);
  const perPixel = Math.max((xs[1] - xs[0]) / (width - 3 * margin), (ys[1] - ys[0]) / (height - 2 * margin)) || 0.05;
  const step = [1, 2, 5, 10].map(k => k * 10 ** Math.floor(Math.log10(30 * perPixel))).find(s => s >= 30 * perPixel);
  return {step, gap: step / perPixel, spot: ([x, y]) => ({x: width / 2 + (x - (xs[0] + xs[1]) / 2) / perPixel, y: height / 2 - (y - (ys[0] + ys[1]) / 2) / perPixel})};
}

function grid({spot, gap}) {
  const zero = spot([0, 0]), lines = [];
  for (let x = (zero.x % gap + gap) % gap; x < width; x += gap) lines.push(`M${x},0V${height}`);
  for (let y = (zero.y % gap + gap) % gap; y < height; y += gap) lines.push(`M0,${y}H${width}`);
  return svg('path', {class: 'grid', d: lines.join('')});
}

export function showMap(chart, members) {
  $('map-card').hidden = !chart;
  if (!chart || !changed($('map'), [chart, members.map(m => m.role)])) return;
  const byID = new Map(members.map(m => [m.id, m])), agents = chart.agents.filter(a => byID.has(a.member));
  const sites = chart.sites.toSorted((a, b) => Number(BigInt(b.height) - BigInt(a.height)));
  const places = [...agents, ...sites].map(thing => thing.at), plane = fit(places.length > 0 ? places : [[0, 0]]);
  const standing = new Map(agents.map(a => [a.member, {...plane.spot(a.at), r: agents.length > named ? 3 : 6}])), unplaced = members.length - agents.length;
  say($('map-note'), `${counted(sites.length, 'point')}${unplaced > 0 ? `; ${counted(unplaced, 'agent')} with no position` : ''}; grid of ${Number(plane.step.toPrecision(1))}`);

  const edges = [], marks = [], spots = [], names = [], states = [];
  for (const [id, spot] of standing) {
    spots.push(spot);
    marks.push(dot(byID.get(id), spot, toneOf(byID.get(id))));
    if (agents.length <= named) names.push({...spot, text: short(byID.get(id).name, 12)});
  }
  sites.forEach((s, i) => {
    const {x, y} = plane.spot(s.at), r = sites.length > named ? 4 : 7;
    marks.push(svg('path', {class: 'site', d: `M${x},${y - r}l${r},${r}l${-r},${r}l${-r},${-r}Z`}, svg('title', {}, `${s.name}: ${s.state}`)));
    // Only the newest changes get their words, and lines to those who attested them.
    if (i >= named / 2) return;
    spots.push({x, y, r});
    states.push({x, y, r, above: true, look: 'named', text: `${short(s.name, 12)}: ${short(s.state, 12)}`});
    for (const from of s.signers.map(id => standing.get(id)).filter(Boolean)) edges.push(svg('path', {class: 'edge dashed', d: `M${from.x},${from.y}L${x},${y}`}));
  });
  $('map').setAttribute('viewBox', `0 0 ${width} ${height}`);
  label(put($('map'), grid(plane), edges, marks), [...states, ...names], spots);
  put($('sites'),
    sites.length === 0 && el('li', {class: 'empty'}, 'No state is agreed yet. Give two agents a reading with renown observe.'),
    sites.slice(0, listed).map(s => el('li', {class: 'lead'},
      el('span', {}, el('bdi', {}, s.name), ' ', el('b', {}, el('bdi', {}, s.state))),
      el('small', {}, `at ${s.at.join(', ')} · block ${whole(s.height)} · ${counted(s.signers.length, 'signer')}`))),
    sites.length > listed && el('li', {class: 'empty'}, `And ${whole(sites.length - listed)} older: see renown points.`));
}
