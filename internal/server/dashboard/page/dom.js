// Every string reaches the page through this file, and only ever as text.

export const $ = id => document.getElementById(id);

// plain spells out the characters that could hide or reorder the text around them.
export function plain(text) {
  return String(text).replace(/[\p{Cc}\p{Bidi_Control}\u200b\u2028\u2029\ufeff]/gu,
    c => '\\u' + c.charCodeAt(0).toString(16).padStart(4, '0'));
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  return put(node, children);
}

export const el = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) => fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
export const link = (text, click) => el('button', {class: 'link', type: 'button', click}, text);

// put replaces a node's children, and skips those that are false or undefined.
export function put(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter(c => c !== false && c !== undefined).map(c => c instanceof Node ? c : plain(c)));
  return node;
}

// say leaves an unchanged node alone, which keeps a selection and spares a screen reader.
export function say(node, text) {
  const shown = plain(text);
  if (node.textContent !== shown) node.textContent = shown;
}

const drawn = new WeakMap();

// changed reports whether a node has yet to be drawn from this data.
export function changed(node, data) {
  const key = JSON.stringify(data), fresh = drawn.get(node) !== key;
  drawn.set(node, key);
  return fresh;
}

// spark draws values as a line from low to high. A null leaves a gap.
export function spark(node, values, low, high) {
  if (!changed(node, [values, low, high])) return node;
  if (values.length === 1) values = [values[0], values[0]];
  const runs = [[]];
  values.forEach((v, i) => {
    if (v === null) runs.push([]);
    else runs.at(-1).push([(100 * i / (values.length - 1)).toFixed(1), (high > low ? 100 - 100 * (v - low) / (high - low) : 50).toFixed(1)]);
  });
  const lines = runs.filter(run => run.length > 0);
  node.setAttribute('viewBox', '0 0 100 100');
  node.setAttribute('preserveAspectRatio', 'none');
  return put(node,
    svg('path', {class: 'area', d: lines.map(run => `M${run.join('L')}V100H${run[0][0]}Z`).join('')}),
    svg('path', {class: 'line', d: lines.map(run => `M${run.join('L')}`).join('')}));
}

const grouped = new Intl.NumberFormat('en'), rounded = new Intl.NumberFormat('en', {maximumSignificantDigits: 3});
const hours = new Intl.DateTimeFormat('en-GB', {timeStyle: 'medium'});

export const whole = n => grouped.format(BigInt(n));
export const figure = n => Math.abs(n) >= 100 ? grouped.format(Math.round(n)) : rounded.format(n);
export const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? '' : 's'}`;
export const clock = ms => hours.format(ms);
export const size = n => n < 1e3 ? `${n} B` : n < 1e6 ? `${figure(n / 1e3)} kB` : `${figure(n / 1e6)} MB`;
export const span = ms => ms < 1e3 ? `${figure(ms)} ms` : `${figure(ms / 1e3)} s`;

export function short(text, length) {
  const letters = [...text];
  return letters.length > length ? letters.slice(0, length - 1).join('') + '…' : text;
}
