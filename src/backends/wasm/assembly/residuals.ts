// Passes that touch only the residuals.
import { nearest } from './kernel';
import { features, pivotAt, program, residuals, width } from './layout';
import { add, COLUMN, laneSum, real, SIZE, splat, SUMS } from './real';

/** Adds the positive residuals at `d` to the f64 at `out`, and folds their largest and smallest into the next two. */
export function survey(tile: usize, end: usize, d: usize, out: usize): void {
  const zero = splat(0);
  let trace = zero;
  let largest = zero;
  let smallest = zero;
  for (let at = d + tile * COLUMN; at < d + end * COLUMN; at += 16) {
    const residual = v128.load(at);
    // Of the two operands, pmax keeps the first if either is NaN, so a NaN shows in the trace.
    trace = add(trace, v128.pmax<real>(residual, zero));
    largest = v128.pmax<real>(largest, residual);
    smallest = v128.pmin<real>(smallest, residual);
  }
  store<f64>(out, load<f64>(out) + laneSum(trace));
  v128.store(SUMS, largest);
  v128.store(SUMS, smallest, 16);
  for (let lane = SUMS; lane < SUMS + 16; lane += SIZE) {
    store<f64>(out, max(load<f64>(out, 8), load<real>(lane) as f64), 8);
    store<f64>(out, min(load<f64>(out, 16), load<real>(lane, 16) as f64), 16);
  }
}

/** Lowers each residual to the squared distance from the nearest of `count` points. */
export function approach(tile: usize, end: usize, rank: usize, count: usize, points: usize): void {
  const last = splat((rank + count - 1) as f64);
  for (; tile < end; tile++) {
    const at = tile * COLUMN;
    nearest(program, features + tile * width * COLUMN, points, width, count, residuals + at);
    for (let half = at; half < at + COLUMN; half += 16) {
      v128.store(
        residuals + half,
        v128.and(v128.load(residuals + half), v128.gt<real>(v128.load(pivotAt + half), last)),
      );
    }
  }
}

/** Skips whole tiles from row `first`, which starts one, that hold no residual above `bar`, and returns the first row not skipped. */
export function skip(first: usize, rows: usize, bar: f64): usize {
  // Rounding the bar must not raise it.
  const limit = splat((bar as real as f64) > bar ? bar * (1 - 1e-6) : bar);
  const end = residuals + rows * SIZE;
  let at = residuals + first * SIZE;
  while (
    at < end &&
    !v128.any_true(v128.or(v128.gt<real>(v128.load(at), limit), v128.gt<real>(v128.load(at, 16), limit)))
  )
    at += COLUMN;
  return (at - residuals) / SIZE;
}
