import { plus, splat, widen } from './real';

/** Adds the sums of two vectors' lanes to two neighbouring f64 entries. @inline */
function addSums(out: usize, a: v128, b: v128): void {
  const x = widen(a);
  const y = widen(b);
  v128.store(out, f64x2.add(v128.load(out), f64x2.add(i64x2.shuffle(x, y, 0, 2), i64x2.shuffle(x, y, 1, 3))));
}

/** 4 rows of A against 2 of B. */
function corner(a: usize, b: usize, stride: usize, bytes: usize, c: usize, pitch: usize): void {
  // prettier-ignore
  let a0 = splat(0), b0 = a0, a1 = a0, b1 = a0, a2 = a0, b2 = a0, a3 = a0, b3 = a0;
  const end = a + bytes;
  do {
    const p = v128.load(b);
    const q = v128.load(b + stride);
    let x = v128.load(a);
    a0 = plus(a0, x, p);
    b0 = plus(b0, x, q);
    x = v128.load(a + stride);
    a1 = plus(a1, x, p);
    b1 = plus(b1, x, q);
    x = v128.load(a + 2 * stride);
    a2 = plus(a2, x, p);
    b2 = plus(b2, x, q);
    x = v128.load(a + 3 * stride);
    a3 = plus(a3, x, p);
    b3 = plus(b3, x, q);
    a += 16;
    b += 16;
  } while (a != end);
  addSums(c, a0, b0);
  addSums(c + pitch, a1, b1);
  addSums(c + 2 * pitch, a2, b2);
  addSums(c + 3 * pitch, a3, b3);
}

/**
 * C += A Bᵀ, with C in f64 and `pitch` bytes to a row. The rows of A and B are `bytes` long and `stride` apart.
 * A's rows are padded to a multiple of 4 and B's to a multiple of 2, and so is C. Entry (i, j) may be skipped if
 * j > i + band.
 */
export function addGram(
  a: usize,
  m: i32,
  b: usize,
  n: i32,
  stride: usize,
  bytes: usize,
  c: usize,
  pitch: usize,
  band: i32,
): void {
  for (let i = 0; i < m; i += 4) {
    const end = min(n, i + 4 + band);
    for (let j = 0; j < end; j += 2)
      corner(a + i * stride, b + j * stride, stride, bytes, c + i * pitch + 8 * j, pitch);
  }
}
