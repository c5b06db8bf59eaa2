/** A number in [0, 1) that depends only on two integers, so every visitor sees the same data. */
export function hash(a: number, b: number): number {
  let bits = Math.imul(a, 0x9e3779b1) ^ Math.imul(b + 1, 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
}

/** A standard normal number, made from the hashes of `a` with `b` and with `b + 1`. */
export function normal(a: number, b: number): number {
  return Math.sqrt(-2 * Math.log(1 - hash(a, b))) * Math.cos(2 * Math.PI * hash(a, b + 1));
}
