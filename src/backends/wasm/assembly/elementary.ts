// exp and log on whole vectors, to about a unit in the last place of 1.
import { add, mul, plus, real, SINGLE, SIZE, splat, sub } from './real';

/** Adding this, 1.5 × 2^23 or 2^52, rounds a number to an integer, which lands in the low bits. */
const ROUNDER: f64 = SINGLE ? 12582912 : 6755399441055744;
/** e^(−s) is taken as 0 from here on, so that no subnormal number, which is slow, follows from it. */
const NEGLIGIBLE: f64 = SINGLE ? 60 : 600;

/** Constants are read from memory, since V8 would rebuild each one from integer registers at every use. */
const CONSTANTS = memory.data<real>([
  -Math.LOG2E as real,
  ROUNDER as real,
  NEGLIGIBLE as real,
  Math.LN2 as real,
]);
/** 2^f for |f| ≤ 1/2, from the highest power: a least-squares fit at Chebyshev points, good to 3e-9. */
const FIT = memory.data<real>([
  0.0001537070482, 0.001339984829, 0.009618373251, 0.05550329035, 0.2402264846, 0.6931472056, 1,
]);
/** e^r, from the highest power: Taylor's series to degree 13. */
// prettier-ignore
const TAYLOR = memory.data<real>([
  1.0 / 6227020800, 1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040,
  1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 0.5, 1, 1,
]);

/** @inline */
function constant(table: usize, index: usize): v128 {
  return v128.load_splat<real>(table + index * SIZE);
}

/** c₀ x + c₁, with the coefficients from `first`. @inline */
function pair(x: v128, table: usize, first: usize): v128 {
  return plus(constant(table, first + 1), constant(table, first), x);
}

/** Horner's rule in x², on three pairs. Latency bounds these polynomials, and pairs halve the chain. @inline */
function sextuple(x: v128, square: v128, table: usize, first: usize): v128 {
  const high = plus(pair(x, table, first + 2), pair(x, table, first), square);
  return plus(pair(x, table, first + 4), high, square);
}

/** @inline */
function exp2(f: v128): v128 {
  if (SINGLE) return plus(constant(FIT, 6), sextuple(f, mul(f, f), FIT, 0), f);
  const r = mul(f, constant(CONSTANTS, 3));
  const square = mul(r, r);
  const sixth = mul(mul(square, square), square);
  const tail = plus(sextuple(r, square, TAYLOR, 6), sextuple(r, square, TAYLOR, 0), sixth);
  return add(constant(TAYLOR, 13), plus(r, tail, square));
}

/** e^(−s) for s ≥ 0, as 2^n 2^f. @inline */
export function decay(s: v128): v128 {
  const t = mul(s, constant(CONSTANTS, 0));
  const rounder = constant(CONSTANTS, 1);
  const n = add(t, rounder);
  const fraction = exp2(sub(t, sub(n, rounder)));
  const value = SINGLE ? i32x4.add(fraction, i32x4.shl(n, 23)) : i64x2.add(fraction, i64x2.shl(n, 52));
  return v128.and(value, v128.lt<real>(s, constant(CONSTANTS, 2)));
}

/** log(1 + s) for s ≥ 0. With 1 + s = 2^n m and m near 1, log m = 2 atanh((m − 1) / (m + 1)). */
export function log1p(s: v128): v128 {
  const u = add(s, splat(1));
  const low = splat(Math.SQRT1_2);
  const n = SINGLE ? i32x4.shr_u(i32x4.sub(u, low), 23) : i64x2.shr_u(i64x2.sub(u, low), 52);
  const m = SINGLE ? i32x4.sub(u, i32x4.shl(n, 23)) : i64x2.sub(u, i64x2.shl(n, 52));
  const exponent = sub(v128.or(n, splat(ROUNDER)), splat(ROUNDER));
  // Where n is 0, m − 1 is s itself, before the rounding of 1 + s.
  const excess = v128.bitselect(s, sub(m, splat(1)), v128.eq<real>(exponent, splat(0)));
  const z = v128.div<real>(excess, add(excess, splat(2)));
  let series = splat(0);
  for (let k = SINGLE ? 9 : 21; k > 0; k -= 2) series = plus(splat(2.0 / k), series, mul(z, z));
  return plus(mul(z, series), exponent, splat(Math.LN2));
}
