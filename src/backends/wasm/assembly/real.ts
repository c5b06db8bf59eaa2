// The AssemblyScript in this folder is compiled once for each precision: the build rewrites the next line.
export type real = f32;

export const SIZE: usize = sizeof<real>();
export const SINGLE = sizeof<real>() == 4;
/** A tile is two vectors of rows: 8 rows in f32 and 4 in f64. This is the bytes in one of its columns. */
export const COLUMN: usize = 32;
/** Points, and their coefficients, come in groups of four. This is the bytes in one number for each. */
export const GROUP: usize = 4 * sizeof<real>();
export const BLOCK: usize = 64;
/** Scratch for four columns of a tile. */
export const SUMS = memory.data(4 * (COLUMN as i32), 64);

/** @inline */
export function splat(x: f64): v128 {
  return v128.splat<real>(x as real);
}

/** @inline */
export function add(a: v128, b: v128): v128 {
  return v128.add<real>(a, b);
}

/** @inline */
export function sub(a: v128, b: v128): v128 {
  return v128.sub<real>(a, b);
}

/** @inline */
export function mul(a: v128, b: v128): v128 {
  return v128.mul<real>(a, b);
}

/** c + a b, fused where the runtime has relaxed SIMD. @inline */
export function plus(c: v128, a: v128, b: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return v128.relaxed_madd<real>(a, b, c);
  return add(c, mul(a, b));
}

/** c − a b, likewise. @inline */
export function minus(c: v128, a: v128, b: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return v128.relaxed_nmadd<real>(a, b, c);
  return sub(c, mul(a, b));
}

/** The lanes of x, added in pairs as f64. @inline */
export function widen(x: v128): v128 {
  if (!SINGLE) return x;
  return f64x2.add(f64x2.promote_low_f32x4(x), f64x2.promote_low_f32x4(i64x2.shuffle(x, x, 1, 1)));
}

/** @inline */
export function laneSum(x: v128): f64 {
  const pair = widen(x);
  return f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1);
}

/** @inline */
export function copyColumn(to: usize, from: usize): void {
  v128.store(to, v128.load(from));
  v128.store(to, v128.load(from, 16), 16);
}

/** Stores 4 columns of a tile. @inline */
export function store8(
  out: usize,
  a0: v128,
  b0: v128,
  a1: v128,
  b1: v128,
  a2: v128,
  b2: v128,
  a3: v128,
  b3: v128,
): void {
  v128.store(out, a0, 0);
  v128.store(out, b0, 16);
  v128.store(out, a1, 32);
  v128.store(out, b1, 48);
  v128.store(out, a2, 64);
  v128.store(out, b2, 80);
  v128.store(out, a3, 96);
  v128.store(out, b3, 112);
}
