import {svg} from './dom.js';

const lineHeight = 12, gap = 3;

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

// label writes each text on the first side of its spot where it covers no other
// text or spot. One that fits nowhere is left out, so the weightiest come first.
export function label(picture, labels, spots) {
  const {width, height} = picture.viewBox.baseVal;
  const taken = spots.map(({x, y, r}) => ({left: x - r, right: x + r, top: y - r, bottom: y + r}));
  for (const {x, y, r, above, text, look = ''} of labels) {
    const node = picture.appendChild(svg('text', {class: look}, text)), half = node.getComputedTextLength() / 2;
    const inside = Math.min(Math.max(x, half), width - half), up = [inside, y - r - gap - lineHeight], down = [inside, y + r + gap];
    const sides = [above ? up : down, above ? down : up, [x + r + gap + half, y - lineHeight / 2], [x - r - gap - half, y - lineHeight / 2]];
    const box = sides.map(([middle, top]) => ({left: middle - half, right: middle + half, top, bottom: top + lineHeight}))
      .find(b => b.left >= 0 && b.right <= width && b.top >= 0 && b.bottom <= height && !taken.some(t => overlap(b, t)));
    if (!box) {
      node.remove();
      continue;
    }
    taken.push(box);
    node.setAttribute('x', box.left + half);
    node.setAttribute('y', box.bottom - 2);
  }
}
