/** Lays the text of the 3-D axes over the canvas, at a constant size and without overlaps. */
import { vec2, vec3, type Mat4, type Vec2 } from 'wgpu-matrix';
import { create } from '../page/dom.js';
import { clamp } from './field.js';

export type Position = [x: number, y: number, z: number];

export interface Label {
  text: string;
  at: Position;
  /** The direction, in the world, in which the text stands off from `at`. */
  away: Position;
  isName?: boolean;
  /** The text runs in this direction. Default: level on the screen. */
  along?: Position;
}

/** In CSS pixels. A name that runs along an axis stands beyond that axis's ticks. */
const [LETTER, LINE, GAP, BEYOND_TICKS] = [6.4, 13, 5, 40];

/** Of two level labels that would overlap, the earlier is kept. */
export function placeLabels(labels: Label[], toClip: Mat4, width: number, height: number): HTMLElement[] {
  const project = (position: ArrayLike<number>): Vec2 => {
    const [x, y] = vec3.transformMat4(Array.from(position), toClip);
    return vec2.create(((1 + x) * width) / 2, ((1 - y) * height) / 2);
  };
  const taken: { x: number; y: number; half: number }[] = [];
  return labels.flatMap(({ text, at, away, isName, along }) => {
    const anchor = project(at);
    const onScreen = (direction: Position): Vec2 =>
      vec2.normalize(vec2.subtract(project(vec3.addScaled(at, direction, 0.05)), anchor));
    const [outX, outY] = onScreen(away);
    const half = (LETTER * text.length) / 2;
    let [x, y, angle] = [anchor[0] + outX * (GAP + half), anchor[1] + outY * (GAP + LINE / 2), 0];
    if (along) {
      const [runX, runY] = onScreen(along);
      const side = Math.sign(runX * outY - runY * outX);
      x = clamp(anchor[0] - side * runY * BEYOND_TICKS, LINE / 2, width - LINE / 2);
      y = clamp(anchor[1] + side * runX * (BEYOND_TICKS - 8), LINE / 2, height - LINE / 2);
      angle = Math.atan(runY / runX);
    } else {
      // A name with no room beside the figure would lie across it, so it moves up to the top edge.
      const inside = isName ? clamp(x, half, width - half) : x;
      [x, y] = [inside, Math.abs(inside - x) > half / 2 ? Math.min(y, 2 * LINE) : y];
      if (taken.some((box) => Math.abs(box.x - x) < box.half + half + 2 && Math.abs(box.y - y) < LINE))
        return [];
      taken.push({ x, y, half });
    }
    const label = create('span', { className: isName ? 'name' : '' }, text);
    label.style.cssText = `left: ${x}px; top: ${y}px; rotate: ${angle}rad`;
    return [label];
  });
}
