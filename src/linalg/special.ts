/** The standard normal distribution and the gamma function, to about 14 digits and far into the tails. */

export const LOG_ROOT_TWO_PI = Math.log(2 * Math.PI) / 2;

export function normalDensity(z: number): number {
  return Math.exp(-(z * z) / 2 - LOG_ROOT_TWO_PI);
}

/** Up to here a series is quicker than the continued fraction, and loses under two digits. */
const TAIL = 2.5;

/** Laplace's continued fraction for φ(t) / Φ(−t) − t, where t ≥ TAIL. */
function tailExcess(t: number): number {
  let fraction = 0;
  for (let k = 8 + Math.ceil(500 / (t * t)); k >= 1; k--) fraction = k / (t + fraction);
  return fraction;
}

/** log Φ(z) */
export function logNormalCdf(z: number): number {
  if (z <= -TAIL) return -(z * z) / 2 - LOG_ROOT_TWO_PI - Math.log(tailExcess(-z) - z);
  if (z >= TAIL) return Math.log1p(-normalDensity(z) / (z + tailExcess(z)));
  let sum = z;
  for (let k = 3, term = z; Math.abs(term) > 1e-17; k += 2) sum += term *= (z * z) / k;
  return Math.log(0.5 + normalDensity(z) * sum);
}

export function normalCdf(z: number): number {
  return Math.exp(logNormalCdf(z));
}

/** Φ⁻¹(p), for 0 < p < 1. log Φ is concave, so Newton's method cannot fail on it. */
export function normalQuantile(p: number): number {
  if (p > 0.5) return -normalQuantile(1 - p);
  let z = -Math.sqrt(-2 * Math.log(2 * p));
  for (let k = 0, step = Infinity; k < 50 && Math.abs(step) > 1e-12; k++, z += step) {
    const logCdf = logNormalCdf(z);
    step = (Math.log(p) - logCdf) * Math.exp(logCdf + (z * z) / 2 + LOG_ROOT_TWO_PI);
  }
  return z;
}

/** log Γ(x), for x > 0, by Stirling's series. */
export function logGamma(x: number): number {
  let product = 1;
  for (; x < 16; x++) product *= x;
  const s = 1 / (x * x);
  const series = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / x;
  return (x - 0.5) * Math.log(x) - x + LOG_ROOT_TWO_PI + series - Math.log(product);
}
