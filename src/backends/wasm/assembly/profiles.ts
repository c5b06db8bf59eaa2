// The profiles of kernels/program.ts. The host finds each one's number by its name.
import { decay, log1p } from './elementary';
import { mul, plus, real, splat } from './real';

export const identity = 0;
export const exponential = 1;
export const matern12 = 2;
export const matern32 = 3;
export const matern52 = 4;
export const rational = 5;
export const power = 6;

/** Replaces each s with weight × profile(s). Each profile has its own loop, so that none holds a branch. */
export function applyProfile(profile: i32, scale: f64, exponent: f64, at: usize, end: usize): void {
  const weight = splat(scale);
  switch (profile) {
    case identity:
      if (scale != 1) for (; at < end; at += 16) v128.store(at, mul(weight, v128.load(at)));
      return;
    case exponential:
      for (; at < end; at += 16) v128.store(at, mul(weight, decay(v128.load(at))));
      return;
    case rational:
      for (; at < end; at += 16)
        v128.store(at, mul(weight, decay(mul(splat(exponent), log1p(v128.load(at))))));
      return;
    case power:
      for (; at < end; at += 16) {
        let value = weight;
        for (let degree = exponent as i32; degree > 0; degree--) value = mul(value, v128.load(at));
        v128.store(at, value);
      }
      return;
    default: {
      const linear = splat(profile == matern12 ? 0 : scale);
      const quadratic = splat(profile == matern52 ? scale / 3 : 0);
      for (; at < end; at += 16) {
        const t = v128.sqrt<real>(v128.load(at));
        v128.store(at, mul(plus(weight, plus(linear, quadratic, t), t), decay(t)));
      }
    }
  }
}
