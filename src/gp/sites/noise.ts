/** A regression's noise that is not Gaussian: its fit to the cavities, and its intervals. */
import { range } from '../../core/matrix.js';
import { valueAt } from '../../core/per-row.js';
import { sampled } from '../../neighbours/metric.js';
import type { Noise, Readings } from '../likelihoods/likelihood.js';
import type { Beliefs } from './stand-ins.js';

const JUDGES = 1024;
/** The spacing of the parabolas in the scale's logarithm, their longest step, and their number. */
const [SPACING, LONGEST, STEPS] = [0.3, 2, 4];
/** Another shape must add this much to the log density, or two could take turns for ever. */
const CLEARLY = 1;

/** Makes the readings, each given the others, likelier. It tries the shapes next to the present one. The scale is held unless it is one number and has a floor. */
export function withBestNoise(
  noise: Noise,
  readings: Readings,
  cavities: Beliefs,
  leastScale?: number,
): Readings {
  const { y, scale } = readings;
  const count = Math.min(y.length, JUDGES);
  const judges = range(count).map((k) => sampled(k, count, y.length));
  const logDensity = (shape: number, t: number): number =>
    judges.reduce((sum, i) => {
      const belief = { mean: cavities.mean[i], variance: cavities.variance[i] };
      return sum + noise.tilt(y[i], belief, Math.exp(t) * valueAt(scale, i), shape).logDensity;
    }, 0);
  const lowest = typeof scale === 'number' && leastScale ? Math.log(leastScale / scale) : undefined;

  const climbed = (shape: number): { shape: number; t: number; value: number } => {
    let [t, value] = [0, logDensity(shape, 0)];
    for (let turn = 0; lowest !== undefined && turn < STEPS; turn++) {
      const [below, above] = [logDensity(shape, t - SPACING), logDensity(shape, t + SPACING)];
      const step = (SPACING * (above - below)) / 2 / Math.max(2 * value - above - below, 1e-9);
      const next = Math.max(t + Math.min(Math.max(step, -LONGEST), LONGEST), lowest);
      const reached = logDensity(shape, next);
      // Where the cavities are far wider than the noise, the readings say nothing of it.
      if (!(reached > value + 0.05)) break;
      [t, value] = [next, reached];
    }
    return { shape, t, value: value + (shape === readings.shape ? CLEARLY : 0) };
  };
  const at = noise.shapes.indexOf(readings.shape);
  const { shape, t } = noise.shapes
    .slice(Math.max(at - 1, 0), at + 2)
    .map(climbed)
    .reduce((best, own) => (own.value > best.value ? own : best));
  return { y, shape, scale: typeof scale === 'number' ? scale * Math.exp(t) : scale };
}

/** Where a fit starts. */
export function firstShape({ shapes }: Noise): number {
  return shapes[shapes.length >> 1];
}

/** An interval's width is found at so many ratios of a variance to the noise, and interpolated between them. */
const RATIOS = 256;

/** For each variance, the distance above the mean that a new reading passes with this chance. */
export function halfWidths(
  noise: Noise,
  { scale, shape }: Omit<Readings, 'y'>,
  chance: number,
  variances: Float64Array,
): Float64Array {
  const known: number[] = [];
  // For a variance and a scale that add up to 1.
  const widthAt = (k: number): number => {
    const own = Math.max(Math.cos(((Math.PI / 2) * k) / RATIOS) ** 2, 1e-30);
    let [low, high] = [-40, 40];
    while (known[k] === undefined && high - low > 1e-6) {
      const middle = (low + high) / 2;
      if (noise.tail(Math.exp(middle), 1 - own, own, shape) > chance) low = middle;
      else high = middle;
    }
    return (known[k] ??= Math.exp(high));
  };
  return variances.map((variance, i) => {
    const place = (RATIOS * Math.atan(Math.sqrt(variance / valueAt(scale, i)))) / (Math.PI / 2);
    const k = Math.min(Math.floor(place), RATIOS - 1);
    return (
      Math.sqrt(variance + valueAt(scale, i)) * ((k + 1 - place) * widthAt(k) + (place - k) * widthAt(k + 1))
    );
  });
}
