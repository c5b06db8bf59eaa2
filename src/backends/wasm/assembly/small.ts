// Algebra on small row-major f64 matrices, whose widths are multiples of 4. Strides are in bytes.
import { minus, mul, splat } from './real';

/** C −= A B, for four rows of C that are `bytes` long. Entry (i, k) of A is at a + i `down` + k `across`. */
export function subtractRows(
  c: usize,
  pitch: usize,
  a: usize,
  down: usize,
  across: usize,
  b: usize,
  stride: usize,
  depth: usize,
  bytes: usize,
): void {
  for (const last = c + bytes; c < last; c += 32, b += 32) {
    const d = c + pitch;
    const e = d + pitch;
    const f = e + pitch;
    // prettier-ignore
    let a0 = v128.load(c), b0 = v128.load(c, 16), a1 = v128.load(d), b1 = v128.load(d, 16),
      a2 = v128.load(e), b2 = v128.load(e, 16), a3 = v128.load(f), b3 = v128.load(f, 16);
    for (let left = a, right = b, end = b + depth * stride; right != end; left += across, right += stride) {
      const p = v128.load(right);
      const q = v128.load(right, 16);
      let x = v128.load64_splat(left);
      a0 = minus(a0, p, x);
      b0 = minus(b0, q, x);
      x = v128.load64_splat(left + down);
      a1 = minus(a1, p, x);
      b1 = minus(b1, q, x);
      x = v128.load64_splat(left + 2 * down);
      a2 = minus(a2, p, x);
      b2 = minus(b2, q, x);
      x = v128.load64_splat(left + 3 * down);
      a3 = minus(a3, p, x);
      b3 = minus(b3, q, x);
    }
    storePair(c, a0, b0);
    storePair(d, a1, b1);
    storePair(e, a2, b2);
    storePair(f, a3, b3);
  }
}

/** @inline */
export function storePair(at: usize, a: v128, b: v128): void {
  v128.store(at, a);
  v128.store(at, b, 16);
}

/** y −= a x @inline */
export function subtractScaled(y: usize, a: f64, x: usize, bytes: usize): void {
  const factor = splat(a);
  for (const end = y + bytes; y < end; y += 32, x += 32)
    storePair(
      y,
      minus(v128.load(y), v128.load(x), factor),
      minus(v128.load(y, 16), v128.load(x, 16), factor),
    );
}

/** @inline */
export function scale(y: usize, a: f64, bytes: usize): void {
  const factor = splat(a);
  for (const end = y + bytes; y < end; y += 32)
    storePair(y, mul(v128.load(y), factor), mul(v128.load(y, 16), factor));
}

/**
 * B ← U⁻ᵀ B, for the first n rows. If B is U itself, that turns its upper triangle into the factor with UᵀU = B, and a
 * matrix that is not positive definite into NaN.
 */
export function substitute(upper: usize, stride: usize, b: usize, pitch: usize, n: usize): void {
  for (let first: usize = 0; first < n; first += 4) {
    const skip = b == upper ? 8 * first : 0;
    const bytes = pitch - skip;
    const block = b + first * pitch + skip;
    subtractRows(block, pitch, upper + 8 * first, 8, stride, b + skip, pitch, first, bytes);
    for (let i = first; i < min(first + 4, n); i++) {
      const row = b + i * pitch + skip;
      for (let k = first; k < i; k++)
        subtractScaled(row, load<f64>(upper + k * stride + 8 * i), b + k * pitch + skip, bytes);
      const pivot = load<f64>(upper + i * stride + 8 * i);
      scale(row, 1 / (b == upper ? Math.sqrt(pivot) : pivot), bytes);
    }
  }
}

/** Copies the lower triangle to the upper, two rows and two columns at a time. n is even. */
export function mirror(a: usize, stride: usize, n: usize): void {
  for (let i: usize = 2; i < n; i += 2) {
    for (let j: usize = 0; j < i; j += 2) {
      const p = v128.load(a + i * stride + 8 * j);
      const q = v128.load(a + (i + 1) * stride + 8 * j);
      v128.store(a + j * stride + 8 * i, i64x2.shuffle(p, q, 0, 2));
      v128.store(a + (j + 1) * stride + 8 * i, i64x2.shuffle(p, q, 1, 3));
    }
  }
}
