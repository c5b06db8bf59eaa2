// The derivatives of the profiles, which training needs.
import { log1p } from './elementary';
import {
  applyProfile,
  exponential,
  identity,
  matern12,
  matern32,
  matern52,
  power,
  rational,
} from './profiles';
import { add, mul, plus, real, splat } from './real';

/** The derivative by s of what `applyProfile` made of s. */
export function applySlope(
  profile: i32,
  scale: f64,
  exponent: f64,
  metrics: usize,
  values: usize,
  out: usize,
  bytes: usize,
): void {
  if (profile == power) {
    memory.copy(out, metrics, bytes);
    return applyProfile(power, scale * exponent, exponent - 1, out, out + bytes);
  }
  const one = splat(1);
  for (let at: usize = 0; at < bytes; at += 16) {
    const s = v128.load(metrics + at);
    let slope = v128.neg<real>(v128.load(values + at));
    if (profile == identity) slope = splat(scale);
    else if (profile == rational) slope = v128.div<real>(mul(slope, splat(exponent)), add(one, s));
    else if (profile != exponential) {
      const t = v128.sqrt<real>(s);
      const rise = add(one, t);
      const half = profile == matern12 ? t : profile == matern32 ? rise : plus(s, splat(3), rise);
      slope = v128.div<real>(profile == matern52 ? mul(slope, rise) : slope, add(half, half));
    }
    // At 0 a distance's slope may be infinite, but every difference is 0 and stays 0.
    v128.store(out + at, profile == identity ? slope : v128.and(slope, v128.gt<real>(s, splat(0))));
  }
}

/** The derivative by the log of its exponent of `rational`, the one profile whose exponent is fitted. */
export function applyByExponent(
  exponent: f64,
  metrics: usize,
  values: usize,
  out: usize,
  bytes: usize,
): void {
  for (let at: usize = 0; at < bytes; at += 16)
    v128.store(out + at, mul(mul(splat(-exponent), log1p(v128.load(metrics + at))), v128.load(values + at)));
}
