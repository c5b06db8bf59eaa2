/** Fisher scoring within bounds, in a trust region. */
import { row, rowsOf, take, zeros, type Matrix } from '../../core/matrix.js';
import { inverseDiagonal, PlainArena } from '../../linalg/blocked.js';
import { cholesky, solveLower, solveUpper } from '../../linalg/triangular.js';
import { addScaled, dot, maxAbs } from '../../linalg/vector.js';

export interface Slope {
  value: number;
  gradient: Float64Array;
  /** Stands for minus the Hessian. */
  information: Matrix;
}

export interface Climb {
  /** The most evaluations after the first. */
  steps: number;
  /** It stops once a step promises less than this. */
  gain: number;
  bounds: [low: number, high: number][];
  /** Where the information only stands in for the curvature, so many of the latest steps correct it. Default none. */
  secants?: number;
}

/** No logarithm moves farther than this in a step. */
const LONGEST = 1.5;

/** A step, and the fall in the gradient over it. */
type Secant = [move: Float64Array, fall: Float64Array];

/** Returns the best point found, with its evaluation. */
export async function climb<S extends Slope>(
  evaluate: (point: Float64Array) => Promise<S>,
  start: Float64Array,
  { steps, gain, bounds, secants: memory = 0 }: Climb,
): Promise<S & { point: Float64Array }> {
  const within = (value: number, k: number): number => Math.min(Math.max(value, bounds[k][0]), bounds[k][1]);
  const first = start.map(within);
  let best = { ...(await evaluate(first)), point: first };
  if (!isFinite(best)) return { ...best, value: -Infinity };
  const secants: Secant[] = [];
  for (let step = 0, radius = 1; step < steps; step++) {
    const { point, gradient, value } = best;
    const curvature = secants.slice(Math.max(0, secants.length - memory)).reduce(corrected, best.information);
    const room = bounds.map(([low, high], k) => [
      Math.min(radius, point[k] - low),
      Math.min(radius, high - point[k]),
    ]);
    const move = await stepWithin(curvature, gradient, room);
    const promised = move ? dot(move, gradient) - dot(move, times(curvature, move)) / 2 : 0;
    if (!move || promised < gain) break;
    const next = point.map((own, k) => within(own + move[k], k));
    const trial = await evaluate(next);
    const kept = isFinite(trial) ? (trial.value - value) / promised : -1;
    if (isFinite(trial)) secants.push([move, gradient.map((slope, k) => slope - trial.gradient[k])]);
    if (kept > 0) best = { ...trial, point: next };
    if (kept < 0.25) radius = maxAbs(move) / 2;
    else if (kept > 0.6) radius = Math.min(1.5 * radius, LONGEST);
  }
  return best;
}

function isFinite({ value, gradient }: Slope): boolean {
  return Number.isFinite(value) && gradient.every(Number.isFinite);
}

/** Newton's step, with each entry damped until it is within its room to fall or to rise. */
async function stepWithin(
  curvature: Matrix,
  gradient: Float64Array,
  room: number[][],
): Promise<Float64Array | undefined> {
  const roomFor = (direction: number, k: number): number => room[k][Number(direction > 0)];
  const free = Array.from(gradient.keys()).filter((k) => roomFor(gradient[k], k) > 1e-6);
  const damping = gradient.map((_, k) => 1e-3 + 1e-9 * row(curvature, k)[k]);
  const move = new Float64Array(gradient.length);
  for (let round = 0, fits = false; !fits && round < 16; round++) {
    const system = zeros(free.length, free.length);
    free.forEach((k, i) => {
      const [from, to] = [row(curvature, k), row(system, i)];
      for (let j = 0; j <= i; j++) to[j] = from[free[j]];
      to[i] += damping[k];
    });
    if (!(await cholesky(system))) return undefined;
    const precisions = await inverseDiagonal(rowsOf(system), 0, new PlainArena());
    fits = true;
    solveUpper(system, solveLower(system, take(gradient, free))).forEach((value, i) => {
      const [k, most] = [free[i], Math.max(roomFor(value, free[i]), 1e-6)];
      move[k] = Math.sign(value) * Math.min(Math.abs(value), most);
      if (Math.abs(value) < 1.1 * most) return;
      // Were it the only one to change, twice this would bring it just within.
      damping[k] += (Math.abs(value) / most - 1) / precisions[i] / 2;
      fits = false;
    });
  }
  return move;
}

export function times(matrix: Matrix, vector: Float64Array): Float64Array {
  return vector.map((_, k) => dot(row(matrix, k), vector));
}

/** The BFGS formula: the nearest curvature that accounts for a secant. */
function corrected(curvature: Matrix, [move, fall]: Secant): Matrix {
  const expected = times(curvature, move);
  const [before, after] = [dot(move, expected), dot(move, fall)];
  if (!(after > 0.1 * before)) return curvature;
  const result = { data: curvature.data.slice(), shape: curvature.shape };
  move.forEach((_, k) => {
    addScaled(row(result, k), fall[k] / after, fall);
    addScaled(row(result, k), -expected[k] / before, expected);
  });
  return result;
}
