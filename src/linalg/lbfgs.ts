/** Minimisation by limited-memory BFGS, with a backtracking line search. */
import { addScaled, dot, maxAbs, scale } from './vector.js';

export interface Evaluation {
  /** Infinity or NaN where the function is not defined. */
  value: number;
  gradient: Float64Array;
}

/** Steps and the changes of gradient that went with them. They can be carried over to a similar function. */
export type Curvature = { step: Float64Array; change: Float64Array }[];

export interface Search {
  evaluations: number;
  /** Stop after two steps in a row that gain less than this. */
  tolerance: number;
  curvature?: Curvature;
}

const MEMORY = 30;
/** No coordinate moves further than this in one step. */
const LONGEST_STEP = 1.5;

export async function minimize(
  evaluate: (x: Float64Array) => Promise<Evaluation>,
  start: Float64Array,
  { evaluations, tolerance, curvature = [] }: Search,
): Promise<{ x: Float64Array; value: number; curvature: Curvature }> {
  let x = start;
  let here = await evaluate(x);
  for (let used = 1, slow = 0; used < evaluations && slow < 2 && Number.isFinite(here.value);) {
    const step = descent(here.gradient, curvature);
    scale(step, Math.min(1, LONGEST_STEP / maxAbs(step)));
    let slope = dot(step, here.gradient);
    if (!(slope < 0)) break;
    let there: Evaluation;
    let next: Float64Array;
    for (;;) {
      next = x.map((value, i) => value + step[i]);
      there = await evaluate(next);
      used++;
      if (there.value <= here.value + 1e-4 * slope) break;
      // The least of the parabola through what is known, kept within bounds.
      const fraction = Math.min(0.5, Math.max(0.1, slope / (2 * (here.value + slope - there.value)) || 0));
      slope *= fraction;
      scale(step, fraction);
      if (used >= evaluations || -slope < 1e-3 * tolerance) return { x, value: here.value, curvature };
    }
    const change = there.gradient.map((value, i) => value - here.gradient[i]);
    if (dot(step, change) > 1e-10 * Math.sqrt(dot(step, step) * dot(change, change))) {
      if (curvature.push({ step, change }) > MEMORY) curvature.shift();
    } else curvature.length = 0;
    slow = here.value - there.value < tolerance ? slow + 1 : 0;
    [x, here] = [next, there];
  }
  return { x, value: Number.isFinite(here.value) ? here.value : Infinity, curvature };
}

/** −H g, by the two-loop recursion. With no curvature to go by, the longest coordinate is 1. */
function descent(gradient: Float64Array, curvature: Curvature): Float64Array {
  const q = gradient.map((value) => -value);
  const latest = curvature.at(-1);
  if (!latest) return scale(q, 1 / (maxAbs(q) || 1));
  const weights: number[] = [];
  for (let k = curvature.length - 1; k >= 0; k--) {
    const { step, change } = curvature[k];
    weights[k] = dot(step, q) / dot(step, change);
    addScaled(q, -weights[k], change);
  }
  scale(q, dot(latest.step, latest.change) / dot(latest.change, latest.change));
  curvature.forEach(({ step, change }, k) =>
    addScaled(q, weights[k] - dot(change, q) / dot(step, change), step),
  );
  return q;
}
